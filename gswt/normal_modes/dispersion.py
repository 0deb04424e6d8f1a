"""Phase and group velocity of many layered Earths at once, with their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from gswt import compiling, defaults, lanes, runtime
from gswt.earth.layered import (
    PROPERTIES,
    Earth,
    is_concrete,
    is_flat,
    reciprocal,
    require_physical,
    stacked,
    with_layers,
)
from gswt.errors import InputError, SolveError, warn
from gswt.files import FilePath
from gswt.keywords import pointing_to, require
from gswt.normal_modes.flat_curves import native_curves
from gswt.overview import Overviewed
from gswt.progress import counting
from gswt_kernels import mode_search
from gswt_kernels.mode_search import FOUND, SIDES, TOO_FEW_ELEMENTS, UNSETTLED, Discretization
from gswt_kernels.radial import Layers, points_of
from gswt_kernels.sphere import Array, namespace

if TYPE_CHECKING:
    from gswt.io.earths.completion import WholeEarth

ATTRACTION = 4 * np.pi * 6.6743e-8  # 4πG in 1/s² per g/cm³
GRAVITIES = ("full", "cowling", "none")
MOST_OVERTONE = 20
PERIOD_RANGE = 1e-3, 1e5
_ELEMENTS = 32, 128, 1024  # those modes that need more are solved again
_FEW = 500
_LAYER_STEP = 32
_CPU_CHUNK, _GPU_CHUNKS = 128, (4096, 32768)  # modes, with the fewest elements
_HELD_BYTES = 4e9  # to make the models' layers on a device: enough for CRUST1.0
_TRACED_ELEMENTS = 96
_FAILURES = {
    TOO_FEW_ELEMENTS: "it spans too many layers or wavelengths. Merge thin layers",
    UNSETTLED: "the search did not converge. Check the model, or move the period a little",
}
_WAVES = {"r": "R", "rayleigh": "R", "l": "L", "love": "L"}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Dispersion(Overviewed):
    """Dispersion curves, from `gswt.dispersion`. It is a JAX pytree.

    Attributes
    ----------
    phase_velocity, group_velocity : array
        [..., period] in km/s, and NaN where there is no such mode. The group velocity holds the
        moduli fixed, as MINEOS and published tables do. With physical dispersion, the slope dω/dk
        of the phase-velocity curve is that over 1 - 1/πQ.
    q : array
        [..., period]: each mode's quality factor.
    phase_kernels, group_kernels : Earth or None
        With `kernels=True`, the velocity's derivative with respect to each of the model's numbers,
        as [..., period, layer, top or foot] and [..., period, interface].
    """

    phase_velocity: Array
    group_velocity: Array
    q: Array
    phase_kernels: Earth | None = None
    group_kernels: Earth | None = None

    def _overview(self) -> tuple[str, Any]:
        import pandas as pd  # slow to load

        line = f"velocities and Q of shape {np.shape(self.q)}"
        if not is_concrete(self) or not np.isfinite(self.phase_velocity).any():
            return line, None
        curves = {n: np.ravel(getattr(self, n)) for n in ("phase_velocity", "group_velocity", "q")}
        slowest, fastest = np.nanmin(self.phase_velocity), np.nanmax(self.phase_velocity)
        return f"{line}, phase velocity {slowest:.4g} to {fastest:.4g} km/s", pd.DataFrame(curves)


def packet_velocity(found: Dispersion) -> Array:
    """dω/dk with physical dispersion: what a wave packet travels at."""
    return found.group_velocity / (1 - 1 / (np.pi * found.q))


def checked_request(periods: Any, wave: str, overtone: Any) -> tuple[Array, str]:
    """The periods as an array, and the wave's letter."""
    if (letter := _WAVES.get(str(wave).lower())) is None:
        raise InputError(f"`wave={wave!r}`: give R (spheroidal modes) or L (toroidal modes).")
    known = range(MOST_OVERTONE + 1)
    is_one = isinstance(overtone, int) and overtone in known  # much quicker than np.isin
    if not (is_one or (np.size(overtone) and np.isin(overtone, known).all())):
        raise InputError(f"`overtone={overtone!r}`: give 0, the fundamental, to {MOST_OVERTONE}.")
    if not isinstance(periods, jax.core.Tracer):
        try:
            periods, (low, high) = np.atleast_1d(np.asarray(periods, float)), PERIOD_RANGE
        except (TypeError, ValueError):
            raise InputError(f"`periods={periods!r}`: give numbers, in seconds.") from None
        if not periods.size or not ((periods >= low) & (periods <= high)).all():
            raise InputError(f"`periods`: give one or more, from {low:g} to {high:g} seconds.")
    return periods, letter


def opened(earth: Earth | FilePath) -> "WholeEarth":
    # The readers are slow to load, and `dispersion` of an Earth needs none.
    from gswt.io.earths.completion import WholeEarth, completed
    from gswt.io.earths.reading import read_stated

    with pointing_to("gswt.read_earth"):
        return WholeEarth(earth) if isinstance(earth, Earth) else completed(read_stated(earth))


def chosen_gravity(earth: Earth, wave: str, gravity: str | None) -> str:
    """The default, or the caller's choice, which draws a warning where it cannot act."""
    if gravity is None:
        return GRAVITIES[0]
    require("gravity", gravity, lambda name: name in GRAVITIES, ", ".join(GRAVITIES))
    if wave == "L":
        warn(f"`gravity={gravity!r}` has no effect on Love waves, which do not feel gravity.")
    elif is_concrete(earth.radius) and np.all(is_flat(earth)):
        warn(f"`gravity={gravity!r}` has no effect on flat layers, which have no gravity.")
    return gravity


def component_count(wave: str, gravity: str, flat: bool) -> int:
    """The unknowns at each node: W; or U and V; or those two and the potential."""
    return 1 if wave == "L" else 3 if gravity == "full" and not flat else 2


def layers_of(earth: Earth, gravity: str) -> tuple[Layers, tuple[int, ...]]:
    """With one leading axis over the models, and the shape that those had."""
    xp = namespace(*jax.tree.leaves(earth))
    values, depth = stacked(earth) * 1.0, xp.asarray(earth.depth) * 1.0
    shape = np.broadcast_shapes(values.shape[:-3], depth.shape[:-1])
    values = xp.concatenate([values[..., :6], reciprocal(values[..., 6:])], -1)
    period = xp.asarray(earth.reference_period)
    reference = (period > 0) * 2 * np.pi / xp.where(period > 0, period, 1)
    attraction = xp.where(is_flat(earth), 0, ATTRACTION * (gravity != "none"))

    def by_model(array: Any, kept_axes: int) -> Any:
        kept = np.shape(array)[np.ndim(array) - kept_axes :]
        return xp.broadcast_to(xp.asarray(array) * 1.0, (*shape, *kept)).reshape(-1, *kept)

    scalars = (by_model(scalar, 0) for scalar in (earth.radius, reference, attraction))
    return Layers(by_model(depth, 1), by_model(values, 3), *scalars), shape


def velocities(omega: Array, sides: Array) -> tuple[Array, Array]:
    """c and U from the wavenumbers on the two sides."""
    return 2 * omega / (sides[0] + sides[1]), omega * np.ptp(SIDES) / (sides[1] - sides[0])


def solve_chunk(
    layers: Layers,
    omega: Array,
    overtone: Array,
    guess: Array,
    sizes: Discretization,
    kernels: bool,
) -> tuple[Array, ...]:
    """The status, c, U and Q of each mode; with `kernels`, c's and U's by depth and by values."""
    found = mode_search.find(layers, omega, overtone, guess, sizes)

    def solve_side(side: tuple[Array, ...]) -> tuple[Array, ...]:
        def wavenumber(depth: Array, values: Array, probe: Array) -> Array:
            moved = layers._replace(depth=depth, values=values)
            return mode_search.wavenumber(moved, points_of(moved, found.mesh), omega, side, probe)

        if kernels:
            q, pull = jax.vjp(wavenumber, layers.depth, layers.values, 0 * omega)
            return q, *pull(jnp.ones_like(q))[::-1]
        return jax.jvp(
            partial(wavenumber, layers.depth, layers.values), (0 * omega,), (0 * omega + 1,)
        )

    sides, by_probe, *slopes = lax.map(solve_side, (jnp.asarray(SIDES), found.q, found.nodal))
    c, u = velocities(omega, sides)
    quality = lax.stop_gradient(omega / jnp.abs(2 * u * by_probe.mean(axis=0)))
    result = [c, u, quality]
    for slope in slopes[::-1]:
        by_mode = (-1, *[1] * (slope.ndim - 2))
        result.append(-(c**2 / omega).reshape(by_mode) * slope.mean(axis=0))
        result.append(-(u**2 / omega).reshape(by_mode) * (slope[1] - slope[0]) / np.ptp(SIDES))
    sound = found.status == FOUND
    return found.status, *(jnp.where(sound, array.T, np.nan).T for array in result)


compiled_chunk = compiling.quick_jit(solve_chunk, static_argnames=("sizes", "kernels"))


def mode_bytes(layers: int, sizes: Discretization) -> float:
    """What a GPU needs for each mode of a chunk, with its derivatives."""
    return 1500.0 * layers + 1000.0 * sizes.elements * (1 + sizes.components)


def _chunk_size(count: int, layers: int, sizes: Discretization) -> int:
    if runtime.on_cpu():
        return _CPU_CHUNK * _ELEMENTS[0] // sizes.elements
    small, large = (modes * _ELEMENTS[0] // sizes.elements for modes in _GPU_CHUNKS)
    wanted = large if 2 * count > large * lanes.device_count() else small
    return min(wanted, lanes.most_at_once(mode_bytes(layers, sizes), np.inf))


def padded(layers: Layers) -> Layers:
    """With empty layers, so that models of like size share a program."""
    if not (spare := -layers.values.shape[1] % _LAYER_STEP):
        return layers
    xp = namespace(layers.values)
    depth = xp.pad(layers.depth, ((0, 0), (0, spare)), "edge")
    empty_layers = layers.values[:, -1:, [1, 1]].repeat(spare, axis=1)
    return layers._replace(depth=depth, values=xp.concatenate([layers.values, empty_layers], 1))


@partial(lanes.host_or_device, static_argnames="gravity")
def _padded_layers(earth: Earth, gravity: str) -> Layers:
    return padded(layers_of(earth, gravity)[0])


def solve_all(
    program: Callable,
    layers: Layers,
    model: np.ndarray,
    given: list[np.ndarray],
    first: Discretization,
    finish: Callable[[Any, np.ndarray], Any] = lambda found, models: found,
) -> list[np.ndarray]:
    """`program` on each mode's model and its omega, overtone and guess, in chunks of one size.

    `finish` may reduce a chunk's results, given its models' numbers, before they leave the device.
    """
    results: list[np.ndarray] = []
    # Compiling takes seconds, so small jobs share one shape.
    first = first._replace(elements=max(first.elements, _ELEMENTS[len(model) <= _FEW]))
    layers = padded(layers)
    held, on_device = lanes.copies(layers), isinstance(layers.values, jax.Array)
    left = np.argsort(given[0], kind="stable")  # like periods need like work
    for elements in [n for n in _ELEMENTS if n >= first.elements]:
        sizes = first._replace(elements=elements)
        width = _chunk_size(len(left), layers.values.shape[1], sizes)
        chunks = [np.resize(left[i : i + width], width) for i in range(0, len(left), width)]
        with counting("Normal modes", len(chunks)) as tick:

            def run(chunk: np.ndarray, sizes: Discretization = sizes) -> Any:
                rows = model[chunk]
                own = lanes.rows_of(held(), rows) if on_device else lanes.picked(layers, rows)
                found = program(own, *(a[chunk] for a in given), sizes)
                found = jax.device_get(finish(found, rows))
                tick()
                return found

            parts = lanes.map_side_by_side(run, chunks)
        for chunk, part in zip(chunks, parts, strict=True):
            results = results or [np.zeros((len(model), *a.shape[1:]), a.dtype) for a in part]
            for index, array in enumerate(part):
                if results[index].shape[1:] != array.shape[1:]:  # a value for each element
                    growth = np.subtract(array.shape[1:], results[index].shape[1:])
                    results[index] = np.pad(results[index], [(0, n) for n in (0, *growth)])
                results[index][chunk] = array
        if not len(left := left[results[0][left] == TOO_FEW_ELEMENTS]):
            break
    return results


def require_settled(status: np.ndarray, omega: np.ndarray) -> None:
    for code, cause in _FAILURES.items():
        if (status == code).any():
            period = 2 * np.pi / omega[np.argmax(status == code)]
            raise SolveError(f"The mode at {period:g} s could not be found: {cause}.")


def dispersion(
    earth: Earth | FilePath,
    periods: "ArrayLike",
    wave: str,
    *,
    overtone: "ArrayLike" = defaults.OVERTONE,
    gravity: str | None = None,
    kernels: bool = False,
) -> Dispersion:
    """Phase velocity, group velocity and Q of one layered Earth, or of many at once.

    Parameters
    ----------
    earth : Earth, "prem" or file name
        A file is read as by `gswt.read_earth`.
    periods : array_like
        In seconds.
    wave : {"R", "L"}
        Rayleigh waves (spheroidal modes) or Love waves (toroidal modes).
    overtone : int or array_like
        One number, or one for each period. 0 is the fundamental mode.
    gravity : {"full", "cowling", "none"}, optional
        The default is "full". "cowling" leaves out the change of the potential, and is quicker.
    kernels : bool
        Also give the velocities' derivatives with respect to the model.

    Returns
    -------
    Dispersion

    Notes
    -----
    A mode makes the energy integral of Dahlen & Tromp (1998), chapter 8, stationary.

    It works under `jax.jit` and `jax.vmap`, and velocities have first derivatives under `jax.grad`
    and `jax.jvp`. These need JAX's 64-bit types. Under them, a mode that cannot be found is NaN
    and raises no error.

    Examples
    --------
    >>> import gswt
    >>> gswt.dispersion("prem", [50, 100], "L").phase_velocity.round(2).tolist()
    [4.49, 4.64]
    """
    whole = None
    if not isinstance(earth, Earth):
        earth = (whole := opened(earth)).earth
    periods, wave = checked_request(periods, wave, overtone)
    gravity = chosen_gravity(earth, wave, gravity)
    if np.shape(overtone)[-1:] not in ((), (1,), np.shape(periods)[-1:]):
        raise InputError(
            "`overtone` takes one number, or one for each period. `gswt.modes` gives every "
            "overtone at every period."
        )
    found = find_dispersion(earth, periods, wave, overtone, gravity, kernels)
    if whole and is_concrete(found):
        whole.warn_beyond(periods, found.phase_velocity)
    return found


def find_dispersion(
    earth: Earth,
    periods: Any,
    wave: str,
    overtone: Any = 0,
    gravity: str = "full",
    kernels: bool = False,
    guess: Any = np.inf,
    strict: bool = True,
    is_checked: bool = False,
) -> Dispersion:
    """For a request that has been checked.

    `periods`, `overtone` and a `guess` of c may differ between models. Unless `strict`, models are
    not checked, and a failed search gives NaN. Nor is an Earth that `is_checked` already.
    """
    traced = not is_concrete((earth, periods))
    if traced and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "Modes need float64. Call jax.config.update('jax_enable_x64', True) first."
        )
    native = None if traced or kernels else native_curves(earth, periods, wave, overtone)
    if native is not None:
        curves, declined = native
        if not declined.any():
            return Dispersion(*curves)
    if not traced:
        earth = jax.tree.map(lambda array: np.asarray(array, float), earth)
        if strict and not is_checked:
            require_physical(earth)
    layers, shape = layers_of(earth, gravity) if traced else _placed_layers(earth, gravity)
    xp = jnp if traced else np
    omega = 2 * np.pi / xp.atleast_1d(periods)
    shape = (*shape, omega.shape[-1])
    request = omega, np.asarray(overtone, np.int32), omega / guess
    given = [xp.broadcast_to(array, shape).ravel() for array in request]
    model = np.arange(len(layers.radius)).repeat(shape[-1])
    components = component_count(wave, gravity, flat=not traced and is_flat(earth).all())
    sizes = Discretization(components, _ELEMENTS[0])
    if traced:
        elements = max(_TRACED_ELEMENTS, layers.values.shape[1] + 32)
        by_mode = Layers(*(jnp.asarray(array)[model] for array in layers))
        _, *found = compiled_chunk(by_mode, *given, sizes._replace(elements=elements), kernels)
    else:
        left = slice(None) if native is None else declined.ravel()
        with runtime.using():
            program = partial(compiled_chunk, kernels=kernels)
            status, *found = solve_all(
                program, layers, model[left], [a[left] for a in given], sizes
            )
        if strict:
            require_settled(status, given[0][left])
        if native is not None:
            curves[:, declined] = found
            return Dispersion(*curves)
    c, u, quality, *slopes = (array.reshape(*shape, *array.shape[1:]) for array in found)
    if not kernels:
        return Dispersion(c, u, quality)
    return Dispersion(c, u, quality, *(_as_earth(earth, *slopes[i::2]) for i in (0, 1)))


def _placed_layers(earth: Earth, gravity: str) -> tuple[Layers, tuple[int, ...]]:
    """`layers_of`, made and kept on the device if the models are many and have room there."""
    properties = (np.shape(getattr(earth, name))[:-2] for name in PROPERTIES)
    shape = np.broadcast_shapes(earth.depth.shape[:-1], *properties)
    count, each = int(np.prod(shape)), 400 * (earth.depth.shape[-1] + _LAYER_STEP)
    if count > _FEW:
        with runtime.using():
            if count <= lanes.most_at_once(each, _HELD_BYTES):
                return _padded_layers(lanes.copies(earth)(), gravity), shape
    return layers_of(earth, gravity)


def unpadded(earth: Earth, by_depth: Array, by_values: Array) -> tuple[Array, Array]:
    count = np.shape(earth.depth)[-1]
    return by_depth[..., :count], by_values[..., : count - 1, :, :]


def _as_earth(earth: Earth, by_depth: Array, by_values: Array) -> Earth:
    """The solver's derivatives are with respect to 1 / Q."""
    slopes, xp = with_layers(earth, *unpadded(earth, by_depth, by_values)), namespace(by_depth)
    for name in PROPERTIES[6:]:
        quality = xp.asarray(getattr(earth, name))[..., None, :, :]
        by_quality = -getattr(slopes, name) * reciprocal(quality) ** 2
        slopes = replace(slopes, **{name: by_quality})
    return slopes
