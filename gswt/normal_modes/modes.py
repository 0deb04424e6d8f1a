"""One Earth's modes in full: dispersion, eigenfunctions and sensitivity kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.earth.layered import PROPERTIES, Earth, is_flat, stacked, with_layers
from gswt.errors import InputError, warn
from gswt.normal_modes import dispersion as solver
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

    def side(own: tuple[Array, ...]) -> tuple[Array, ...]:
        def wavenumber(change: Array, gravity: Array, depth: Array, values: Array) -> Array:
            moved = layers._replace(depth=depth, values=values)
            at = radial.points_of(moved, found.mesh)
            at = at._replace(values=at.values * (1 + change), gravity=at.gravity + gravity)
            return mode_search.wavenumber(moved, at, omega, own)

        q, pull = jax.vjp(wavenumber, 0 * points.values, 0 * points.gravity, *layers[:2])
        by_change, by_gravity, *by_layers = pull(jnp.ones_like(q))
        return q, jnp.concatenate([by_change[:6], by_gravity[None]]).T, *by_layers

    sides, *slopes = lax.map(side, (jnp.asarray(mode_search.SIDES), found.q, found.nodal))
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


_compiled_details = runtime.quick_jit(_details, static_argnames="sizes")


def moved_interfaces(earth: Earth, kernels: Earth) -> np.ndarray:
    """Derivatives [..., period, interface] by depth, the material on either side staying put."""
    values, by_values = stacked(earth)[..., None, :, :, :6], stacked(kernels)[..., :6]
    thickness = np.maximum(np.diff(earth.depth), 1e-9)[..., None, :, None]
    gradient = (values[..., 1, :] - values[..., 0, :]) / thickness
    result = np.array(kernels.depth)
    result[..., :-1] += np.sum(by_values[..., 0, :] * gradient, axis=-1)
    result[..., 1:] += np.sum(by_values[..., 1, :] * gradient, axis=-1)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """From `gswt.modes`. Public: four tables, each with a row's `overtone` and `period`.

    `table`: phase and group velocity in km/s, `q`, `frequency_mhz` and `angular_order`; all but
    the frequency are NaN where `found` is False.
    `eigenfunctions`: by `depth_km`, u and v (or w) and their derivatives by radius, with u (or w)
    1 at the solid surface.
    `kernels`: for each `kind` of velocity, δc/c = Σ kernel × δm/m × `thickness_km`.
    `discontinuities`: δc/c for each km by which one moves up.
    """

    table: pd.DataFrame
    _earth: Earth
    _wave: str
    _gravity: str

    @cached_property
    def _each(self) -> list[tuple[dict[str, Any], list[np.ndarray]]]:
        rows = self.table[self.table["found"]]
        components = solver.checked_request(self._wave, 1.0, 0, self._gravity)[0]
        components = min(components, 2) if is_flat(self._earth) else components
        layers, result = solver.layers_of(self._earth, self._gravity)[0], []
        omega = 2 * np.pi / rows["period"].to_numpy()
        given = [
            omega,
            rows["overtone"].to_numpy(np.int32),
            omega / rows["phase_velocity"].to_numpy(),
        ]
        with runtime.using():
            status, *found = solver.solve_all(
                _compiled_details,
                layers,
                np.zeros(len(rows), int),
                given,
                mode_search.Discretization(components, *_FINE),
            )
        solver.require_settled(status, omega)
        for index, row in enumerate(rows.itertuples()):
            sides, places, shapes, by_points, *by_layers = (own[index] for own in found)
            used = places[:, :, 1].T * sides[0] > _SLIVER
            c, u = solver.velocities(omega[index], sides)
            # From each side's δq to δc/c and δU/U.
            mix = (
                np.array([[c / 2, c / 2], np.array([-u, u]) / np.ptp(mode_search.SIDES)])
                / -omega[index]
            )
            by_points, *by_layers = (np.tensordot(mix, own, 1) for own in (by_points, *by_layers))
            own = [places.swapaxes(0, 1)[used].T, shapes.swapaxes(0, 1)[used].T]
            own += [by_points.transpose(0, 3, 2, 1)[:, :, used], *by_layers]
            result.append(({"overtone": row.overtone, "period": row.period}, own))
        return result

    @cached_property
    def eigenfunctions(self) -> pd.DataFrame:
        tables = []
        for about, ((depth, _, _, layer), shapes, *_) in self._each:
            names = ["w", "dw"] if len(shapes) == 2 else ["u", "du", "v", "dv"]
            if len(shapes) == 2:
                shapes = shapes * (self._earth.vsv[layer.astype(int), 0] > 0)
            columns = dict(zip(names, shapes, strict=False))
            tables.append(pd.DataFrame(about | {"depth_km": depth} | columns))
        return _joined(tables)

    @cached_property
    def kernels(self) -> pd.DataFrame:
        attraction = solver.layers_of(self._earth, self._gravity)[0].attraction[0]
        tables = []
        for about, ((depth, weight, density, _), _, by_points, *_) in self._each:
            radius = self._earth.radius - depth
            for kind, (*own, by_gravity) in zip(("phase", "group"), by_points, strict=True):
                # More mass here pulls harder on all that lies above.
                pull = by_gravity / radius**2
                own[0] = own[0] + attraction * density * radius**2 * weight * (
                    pull.cumsum() - pull / 2
                )
                columns = {
                    name: values / weight for name, values in zip(_ELASTIC, own, strict=True)
                }
                place = {"kind": kind, "depth_km": depth, "thickness_km": weight}
                tables.append(pd.DataFrame(about | place | columns))
        return _joined(tables)

    @cached_property
    def discontinuities(self) -> pd.DataFrame:
        earth, values = self._earth, stacked(self._earth)[..., :6]
        steps = np.abs(values[1:, 0] - values[:-1, 1]) > _JUMP * values[1:, 0]
        jumps = np.flatnonzero(np.r_[True, steps.any(axis=1)])
        tables = []
        for about, (*_, by_depth, by_values) in self._each:
            phase, group = -moved_interfaces(
                earth, with_layers(earth, *solver.unpadded(earth, by_depth, by_values))
            )[:, jumps]
            columns = {"depth_km": earth.depth[jumps], "phase": phase, "group": group}
            tables.append(pd.DataFrame(about | columns))
        return _joined(tables)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)


def modes(
    earth: Earth,
    periods: ArrayLike,
    wave: str,
    *,
    overtone: ArrayLike = 0,
    gravity: str | None = None,
) -> Modes:
    """The spheroidal ("R") or toroidal ("L") modes of one Earth at `periods` (s).

    Overtones are numbered without Stoneley and inner-core modes. `gravity` is as in `dispersion`.
    """
    gravity = solver.chosen_gravity(earth, wave, gravity)
    if np.ndim(earth.depth) != 1 or np.ndim(stacked(earth)) != 3:
        raise InputError("gswt.modes takes one model. For many at once, use gswt.dispersion.")
    earth = jax.tree.map(lambda array: np.asarray(array, float), earth)
    listed = solver.checked_request(wave, periods, overtone, gravity)[1]
    grid = np.meshgrid(np.asarray(overtone, int), listed, indexing="ij")
    number, period = (array.ravel() for array in grid)
    found = solver.solved(earth, period, wave, number, gravity)
    order = 2 * np.pi * earth.radius / (period * found.phase_velocity) - 0.5
    table = pd.DataFrame({
        "period": period,
        "phase_velocity": found.phase_velocity,
        "group_velocity": found.group_velocity,
        "q": found.q,
        "overtone": number,
        "frequency_mhz": 1000 / period,
        "angular_order": np.where(is_flat(earth), np.nan, order),
        "found": np.isfinite(found.phase_velocity),
    })  # fmt: skip
    why = (
        "it would leak into the half-space" if is_flat(earth) else "that is beyond its branch's end"
    )
    if not table["found"].any():
        raise InputError(
            f"There is no such mode at any of these periods: {why}. Give shorter ones."
        )
    for own, rows in table[~table["found"]].groupby("overtone"):
        which = ", ".join(f"{period:g}" for period in rows["period"])
        warn(f"Overtone {own} has no mode at {which} s: {why}. Those rows are left empty.")
    return Modes(table, earth, wave, gravity)
