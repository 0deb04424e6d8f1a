"""Many modes by spectral elements, in chunks of one size that are dealt out to the devices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gswt import compiling, lanes, runtime
from gswt.earth.layered import PROPERTIES, Earth, is_flat, reciprocal, stacked
from gswt.errors import SolveError
from gswt.progress import counting
from gswt_kernels import mode_search, surface_motion
from gswt_kernels.mode_search import FOUND, SIDES, TOO_FEW_ELEMENTS, UNSETTLED, Discretization
from gswt_kernels.radial import Layers, points_of
from gswt_kernels.sphere import Array, namespace

ATTRACTION = 4 * np.pi * 6.6743e-8  # 4πG in 1/s² per g/cm³
_ELEMENTS = 32, 128, 1024  # those modes that need more are solved again
_FEW = 500
_LAYER_STEP = 32
_CPU_CHUNK, _GPU_CHUNKS = 128, (4096, 32768)  # modes, with the fewest elements
_HELD_BYTES = 4e9  # to make the models' layers on a device: enough for CRUST1.0
_FAILURES = {
    TOO_FEW_ELEMENTS: "it spans too many layers or wavelengths. Merge thin layers",
    UNSETTLED: "the search did not converge. Check the model, or move the period a little",
}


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
    ellipticity_kernels: bool = False,
    traced: bool = False,
) -> tuple[Array, ...]:
    """The status, c, U and Q of each mode; with `kernels`, c's and U's by depth and by values.

    Then H/V; with `ellipticity_kernels`, its own by depth and by values. Its derivatives cost a
    further solve, so a caller that JAX may differentiate must say that it is `traced`.
    """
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
    if sizes.components == 1:
        result.append(jnp.full_like(c, np.nan))
    elif traced or ellipticity_kernels:
        ratio_of = surface_motion.differentiable_ellipticity(layers, omega, found)
        ratio, pull = jax.vjp(ratio_of, layers.depth, layers.values)
        result += [ratio, *(pull(jnp.ones_like(ratio)) if ellipticity_kernels else ())]
    else:
        result.append(surface_motion.ellipticity(layers, found))
    sound = found.status == FOUND
    return found.status, *(jnp.where(sound, array.T, np.nan).T for array in result)


_compiled = compiling.quick_jit(
    solve_chunk, static_argnames=("sizes", "kernels", "ellipticity_kernels", "traced")
)


def compiled_with_ellipticity(
    *chunk: Any, kernels: bool, ellipticity_kernels: bool = False, traced: bool = False
) -> tuple[Array, ...]:
    """`solve_chunk`. Every option is passed in one way, so that callers share their programs."""
    return _compiled(
        *chunk, kernels=kernels, ellipticity_kernels=ellipticity_kernels, traced=traced
    )


def compiled_chunk(*chunk: Any, kernels: bool) -> tuple[Array, ...]:
    """`solve_chunk`'s results without H/V."""
    return compiled_with_ellipticity(*chunk, kernels=kernels)[:-1]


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


def placed_layers(earth: Earth, gravity: str) -> tuple[Layers, tuple[int, ...]]:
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
