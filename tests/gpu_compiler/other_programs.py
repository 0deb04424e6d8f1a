"""The hot programs of modes, depth, measuring and appraisal, at the size of a GPU's batch."""

from functools import partial

import jax
import numpy as np

from gswt.appraisal import averages, kernel_widths, resolution, spatial, uncertainty
from gswt.appraisal.sparse_rows import SparseRows
from gswt.depth import fitting, global_curves, global_parameterization
from gswt.depth.global_profiles import UNKNOWNS, starting_profiles
from gswt.normal_modes import chunks
from gswt.waveforms.analysis import cut_bytes
from gswt.waveforms.spectra import Shape, bank_of, phase_splines
from gswt_kernels import ftan, phase_fit
from gswt_kernels.mode_search import Discretization
from gswt_kernels.radial import Layers


def programs():
    """Each one's name, jitted function, arguments, static keywords and estimated bytes.

    An estimate covers the arguments, the results and the temporaries. Use JAX's 64-bit types.
    """
    for group in (_modes, _depth, _measuring, _appraisal):
        for name, function, arguments, static, estimate in group():
            jitted = jax.jit(getattr(function, "precise", function), static_argnames=tuple(static))
            yield name, jitted, arguments, static, estimate


def _like(*shape, dtype=float):
    return jax.ShapeDtypeStruct(shape, dtype)


def _bytes(*trees):
    return sum(a.size * a.dtype.itemsize for a in jax.tree.leaves(trees))


def _modes(count=32768, layers=32, sizes=Discretization(3, 32)):  # noqa: B008
    each = _like(count)
    models = Layers(_like(count, layers + 1), _like(count, layers, 2, 8), each, each, each)
    arguments = models, each, _like(count, dtype=np.int32), each
    estimate = count * chunks.mode_bytes(layers, sizes)
    yield "modes", chunks.solve_chunk, arguments, {"sizes": sizes, "kernels": True}, estimate


def _depth(count=4096, data=32, depths=81):
    one = starting_profiles(None, np.zeros(1, bool), fix_crust=False)
    profiles = jax.tree.map(lambda a: _like(count, *a.shape[1:]) if np.ndim(a) else _like(), one)
    layers, each, unknowns = one.start.depth.shape[1], _like(count), _like(count, UNKNOWNS)
    estimate = count * global_parameterization.fitting_bytes(layers, data)
    yield "depth profiles", global_curves.trial_layers, (profiles, unknowns), {}, estimate
    modes, moving = 8 * count, one.mantle.stop
    kernels = [_like(modes, 33)] * 2 + [_like(modes, 32, 2, 8)] * 2
    found, point = [_like(modes)] * 4 + kernels, _like(modes, dtype=int)
    arguments = found, _like(count, 9 * moving + 1, UNKNOWNS), point
    both = estimate + modes * chunks.mode_bytes(32, Discretization(1, 32))
    yield "depth kernels", global_curves.by_unknowns, arguments, {"moving": moving}, both
    curves, wide = _like(count, data), _like(count, UNKNOWNS + 8)  # with the maps' own errors
    trial = fitting.Trial(wide, curves, _like(count, data, UNKNOWNS + 8))
    now = fitting.Progress(trial, each, _like(count, dtype=bool), each, wide, each)
    arguments = now, trial, fitting.Target(curves, curves, wide, wide), _like()
    yield "depth step", fitting.stepped, arguments, {}, estimate
    points = profiles, unknowns, _like(count, UNKNOWNS, UNKNOWNS)
    arguments = points, _like(UNKNOWNS, UNKNOWNS), _like(depths)
    estimate = count * global_parameterization.describing_bytes(layers, depths)
    yield "depth errors", global_parameterization.reading_errors, arguments, {}, estimate


def _measuring(count=1024, shape=Shape("earthquake", (20, 300), 8192, 40)):  # noqa: B008
    bank, estimate = bank_of(shape), count * cut_bytes(shape)
    filters, frequencies = bank.filters.shape
    spectra, each = _like(count, frequencies, dtype=complex), _like(count)
    arguments = spectra, ftan.Span(*[each] * 4), _like(count, filters), bank
    yield "ftan", jax.vmap(ftan.analyse, (0, 0, 0, None)), arguments, {}, estimate
    arguments = ftan.Curve(*[_like(count, filters)] * 6), spectra, each, each, bank
    blend = jax.vmap(ftan.towards_classical, (0, 0, 0, 0, None))
    yield "classical ftan", blend, arguments, {}, estimate
    arguments = spectra, _like(count, frequencies), *phase_splines(shape), bank
    yield (
        "phase fit",
        jax.vmap(phase_fit.fit_delay, (0, 0, None, None, None)),
        arguments,
        {},
        estimate,
    )


def _sparse(rows, entries, dtype, transpose=None):
    shape = entries // 8, 8, rows
    return SparseRows(_like(*shape, dtype=np.int32), _like(*shape, dtype=dtype), transpose)


def _appraisal(knots=1442, points=20188, batch=2048, targets=256):
    """A map with 2ζ terms."""
    unknowns, single = 3 * knots, partial(_like, dtype=np.float32)
    design, at = _sparse(3 * batch, 32, np.float32), _like(batch, 3)
    of_targets = _like(knots, 3), _like(knots, dtype=int), _like(knots)
    for name, fields, given, summary in (
        ("field errors", single(unknowns, 1, unknowns), (), uncertainty.variances),
        ("kernels at points", single(unknowns, knots, 3), of_targets, resolution.kernel_parts),
    ):
        estimate = _bytes(fields, given) + batch * spatial.point_bytes(3, unknowns, unknowns)
        yield name, spatial.summarised, (design, fields, at, given), {"summary": summary}, estimate

    trials, each, places = kernel_widths.trial_shapes(0.1, 1.0), _like(targets), _like(targets, 3)
    quadrature = _like(points, 3), _like()
    for_widths = targets * kernel_widths.target_bytes(points, trials)
    arguments = (single(targets, points), each, places, each), *quadrature, trials
    yield "kernel widths", resolution.target_widths, arguments, {}, for_widths

    rows = [_sparse(points, 32, float, _sparse(unknowns, 256, float))] * 3
    estimate = _bytes(rows) + targets * averages.averaging_bytes(points, unknowns)
    arguments = places, rows, *quadrature, _like()
    yield "averaging targets", averages.target_products, arguments, {"order": 2}, estimate
    arguments = (_like(targets, 3, unknowns), places, each), rows, *quadrature, trials
    yield "averaging kernels", averages.kernel_measures, arguments, {}, estimate + for_widths
