"""One Earth's modes in full: dispersion, eigenfunctions and sensitivity kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import ArrayLike

from gswt import compiling, defaults, runtime
from gswt.earth.layered import DENSITY, PROPERTIES, Earth, is_flat, stacked, with_layers
from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.keywords import public
from gswt.normal_modes.chunks import layers_of, require_settled, solve_all, unpadded, velocities
from gswt.normal_modes.dispersion import (
    checked_request,
    chosen_gravity,
    component_count,
    find_dispersion,
    opened,
)
from gswt.overview import Overviewed
from gswt_kernels import mode_search, radial

_ELASTIC = PROPERTIES[:6]
_FINE = 128, 1.2  # elements at first, and radians in each: fine enough to draw and interpolate
_SLIVER = 1e-4  # radians: thinner elements only let a fluid slip, and are not shown
_JUMP = 2e-3  # a smaller step in every property is no discontinuity


def _details(
    layers: radial.Layers,
    omega: Array,
    overtone: Array,
    guess: Array,
    sizes: mode_search.Discretization,
) -> tuple[Array, ...]:
    found = mode_search.find(layers, omega, overtone, guess, sizes)
    points = radial.points_of(layers, found.mesh)

    def solve_side(side: tuple[Array, ...]) -> tuple[Array, ...]:
        def wavenumber(change: Array, gravity: Array, depth: Array, values: Array) -> Array:
            moved = layers._replace(depth=depth, values=values)
            at = radial.points_of(moved, found.mesh)
            at = at._replace(values=at.values * (1 + change), gravity=at.gravity + gravity)
            return mode_search.wavenumber(moved, at, omega, side)

        q, pull = jax.vjp(wavenumber, 0 * points.values, 0 * points.gravity, *layers[:2])
        by_change, by_gravity, *by_layers = pull(jnp.ones_like(q))
        return q, jnp.concatenate([by_change[:6], by_gravity[None]]).T, *by_layers

    sides, *slopes = lax.map(solve_side, (jnp.asarray(mode_search.SIDES), found.q, found.nodal))
    nodal, middle = found.nodal, radial.at_points
    shapes = (
        middle(nodal[0]) + middle(nodal[1]) * jnp.sign(jnp.sum(nodal[0] * nodal[1], (0, 1, 2)))
    ) / 2
    top = (points.values[radial.VSV, :, 0] > 0).argmax(axis=0)
    surface = nodal[:, top, 0, :, jnp.arange(len(omega))]  # [mode, side, component]
    scale = jnp.abs(surface[:, :, 0]).mean(axis=1) * jnp.sign(surface[:, 0, 0])
    shapes = (shapes / scale).at[1::2].divide(-points.size)
    places = jnp.stack([points.depth, points.weight, points.values[radial.DENSITY]])
    places = jnp.concatenate(
        [places, jnp.broadcast_to(found.mesh.layer[:, None], points.depth.shape)[None]]
    )
    return found.status, sides.T, places.T, shapes.T, *(s.swapaxes(0, 1) for s in slopes)


_compiled_details = compiling.quick_jit(_details, static_argnames="sizes")


def moved_interfaces(earth: Earth, kernels: Earth) -> np.ndarray:
    """Derivatives [..., period, interface] by depth, the material on either side staying put."""
    values, by_values = stacked(earth)[..., None, :, :, :6], stacked(kernels)[..., :6]
    thickness = np.maximum(np.diff(earth.depth), 1e-9)[..., None, :, None]
    gradient = (values[..., 1, :] - values[..., 0, :]) / thickness
    result = np.array(kernels.depth)
    result[..., :-1] += np.sum(by_values[..., 0, :] * gradient, axis=-1)
    result[..., 1:] += np.sum(by_values[..., 1, :] * gradient, axis=-1)
    return result


class _Mode(NamedTuple):
    """One mode at the Gauss points of its mesh. A kind is phase or group velocity."""

    label: dict[str, Any]  # its overtone and period
    places: np.ndarray  # [(depth, weight, density, layer), point]
    shapes: np.ndarray  # [(u, du, v, dv, ...) or (w, dw), point]
    by_points: np.ndarray  # [kind, elastic property or gravity, point]
    by_layers: list[np.ndarray]  # [kind, ...] by the interfaces' depths, and by the layers' values


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Overviewed):
    """One Earth's modes, from `gswt.modes`. Each table has the columns `overtone` and `period`.

    Attributes
    ----------
    table : DataFrame
        `phase_velocity` and `group_velocity` in km/s, `q`, `frequency_mhz` and `angular_order`.
        All but the frequency are NaN where `found` is False. Rayleigh waves also have
        `ellipticity`: H/V at the solid surface, positive if retrograde, which is -v/u there.
    eigenfunctions : DataFrame
        By `depth_km`: u and v (or w) and their derivatives by radius. u (or w) is 1 at the solid
        surface.
    kernels : DataFrame
        For each `kind` of velocity, δc/c = Σ kernel × δm/m × `thickness_km`, with a column for
        each property m.
    discontinuities : DataFrame
        δc/c for each km by which one moves up.
    """

    table: pd.DataFrame
    _earth: Earth
    _layers: radial.Layers
    _components: int

    def _overview(self) -> tuple[str, pd.DataFrame]:
        kind, periods = "toroidal" if self._components == 1 else "spheroidal", self.table["period"]
        count = self.table["found"].sum()
        return f"{count} {kind}, at {periods.min():g} to {periods.max():g} s", self.table

    @cached_property
    def _each(self) -> list[_Mode]:
        rows, result = self.table[self.table["found"]], []
        omega = 2 * np.pi / rows["period"].to_numpy()
        guess = omega / rows["phase_velocity"].to_numpy()
        given = [omega, rows["overtone"].to_numpy(np.int32), guess]
        model = np.zeros(len(rows), int)
        sizes = mode_search.Discretization(self._components, *_FINE)
        with runtime.using():
            status, *found = solve_all(_compiled_details, self._layers, model, given, sizes)
        require_settled(status, omega)
        for index, label in enumerate(rows[["overtone", "period"]].to_dict("records")):
            sides, places, shapes, *slopes = (array[index] for array in found)
            used = places[:, :, 1].T * sides[0] > _SLIVER
            c, u = velocities(omega[index], sides)
            # From each side's δq to δc/c and δU/U.
            mix = np.array([[c / 2, c / 2], np.array([-u, u]) / np.ptp(mode_search.SIDES)])
            by_points, *by_layers = (np.tensordot(mix / -omega[index], s, 1) for s in slopes)
            places, shapes = (array.swapaxes(0, 1)[used].T for array in (places, shapes))
            by_points = by_points.transpose(0, 3, 2, 1)[:, :, used]
            result.append(_Mode(label, places, shapes, by_points, by_layers))
        return result

    @cached_property
    def eigenfunctions(self) -> pd.DataFrame:
        names, tables = ["w", "dw"] if self._components == 1 else ["u", "du", "v", "dv"], []
        for mode in self._each:
            (depth, _, _, layer), shapes = mode.places, mode.shapes
            if self._components == 1:  # a fluid takes no part in a toroidal mode
                shapes = shapes * (self._earth.vsv[layer.astype(int), 0] > 0)
            columns = dict(zip(names, shapes, strict=False))
            tables.append(pd.DataFrame(mode.label | {"depth_km": depth} | columns))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def kernels(self) -> pd.DataFrame:
        tables = []
        for mode in self._each:
            depth, weight, density, _ = mode.places
            radius = self._earth.radius - depth
            attraction = self._layers.attraction[0] * density * radius**2 * weight
            for kind, (*slopes, by_gravity) in zip(("phase", "group"), mode.by_points, strict=True):
                # More mass here pulls harder on all that lies above.
                pull = by_gravity / radius**2
                slopes[DENSITY] = slopes[DENSITY] + attraction * (pull.cumsum() - pull / 2)
                columns = dict(zip(_ELASTIC, slopes / weight, strict=True))
                place = {"kind": kind, "depth_km": depth, "thickness_km": weight}
                tables.append(pd.DataFrame(mode.label | place | columns))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def discontinuities(self) -> pd.DataFrame:
        earth, values = self._earth, stacked(self._earth)[..., :6]
        steps = np.abs(values[1:, 0] - values[:-1, 1]) > _JUMP * values[1:, 0]
        jumps = np.flatnonzero(np.r_[True, steps.any(axis=1)])
        tables = []
        for mode in self._each:
            slopes = with_layers(earth, *unpadded(earth, *mode.by_layers))
            phase, group = -moved_interfaces(earth, slopes)[:, jumps]
            columns = {"depth_km": earth.depth[jumps], "phase": phase, "group": group}
            tables.append(pd.DataFrame(mode.label | columns))
        return pd.concat(tables, ignore_index=True)


@public
def modes(
    earth: Earth | FilePath,
    periods: "ArrayLike",
    wave: str,
    *,
    overtone: "ArrayLike" = defaults.OVERTONE,
    gravity: str | None = None,
) -> Modes:
    """The dispersion, Q, eigenfunctions and sensitivity kernels of one Earth's normal modes.

    Parameters
    ----------
    earth : Earth, "prem" or file name
        One model. A file is read as by `gswt.read_earth`.
    periods : array_like
        In seconds.
    wave : {"R", "L"}
        Rayleigh waves (spheroidal modes) or Love waves (toroidal modes).
    overtone : int or list of int
        Each is found at every period. 0 is the fundamental mode, and Stoneley and inner-core modes
        are not counted.
    gravity : {"full", "cowling", "none"}, optional
        As in `gswt.dispersion`.

    Returns
    -------
    Modes

    Notes
    -----
    A mode makes the energy integral of Dahlen & Tromp (1998), chapter 8, stationary. It is found
    at the period asked for, so its angular order l is not a whole number. Its phase velocity is
    ωa / (l + ½), where a is the Earth's radius.

    Examples
    --------
    >>> import gswt
    >>> gswt.modes("prem", 100, "L", overtone=[0, 1]).table["angular_order"].round().tolist()
    [86.0, 68.0]
    """
    whole = opened(earth)
    listed, wave = checked_request(periods, wave, overtone)
    gravity = chosen_gravity(whole.earth, wave, gravity)
    if np.ndim(whole.earth.depth) != 1 or np.ndim(stacked(whole.earth)) != 3:
        raise InputError("`gswt.modes` takes one model. For many at once, use `gswt.dispersion`.")
    model = jax.tree.map(lambda array: np.asarray(array, float), whole.earth)
    grid, flat = np.meshgrid(np.asarray(overtone, int), listed, indexing="ij"), is_flat(model)
    number, period = (array.ravel() for array in grid)
    found = find_dispersion(model, period, wave, number, gravity)
    order = 2 * np.pi * model.radius / (period * found.phase_velocity) - 0.5
    table = pd.DataFrame({
        "period": period,
        "phase_velocity": found.phase_velocity,
        "group_velocity": found.group_velocity,
        "q": found.q,
        "overtone": number,
        "frequency_mhz": 1000 / period,
        "angular_order": np.where(flat, np.nan, order),
        "found": np.isfinite(found.phase_velocity),
    })  # fmt: skip
    if wave == "R":
        table["ellipticity"] = found.ellipticity
    why = "it would leak into the half-space" if flat else "that is beyond its branch's end"
    if not table["found"].any():
        raise InputError(
            f"There is no such mode at any of these periods: {why}. Give shorter ones."
        )
    for branch, rows in table[~table["found"]].groupby("overtone"):
        which = ", ".join(f"{period:g}" for period in rows["period"])
        warn(f"Overtone {branch} has no mode at {which} s: {why}. Those rows are left empty.")
    whole.warn_beyond(period, found.phase_velocity)
    return Modes(table, model, layers_of(model, gravity)[0], component_count(wave, gravity, flat))
