"""Backus-Gilbert and SOLA estimates (Tanimoto & Anderson 1985, section 6), in model space.

An estimate Σ α d has the kernel K = Σ α K_d. The α minimise ⟨(K - T)²⟩ + η αᵀ W⁻¹ α subject to
⟨K⟩ = 1, the target T being a delta function or a Gaussian. With M the basis's overlap matrix and
t and v the basis's mean products with T and with 1,

    α = W G y,    (A + η M) y = t + λ v,    kernel's products = A y,    error² = yᵀ N y.

So one factorisation serves every target. For anisotropy, T and 1 are carried there in parallel.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from gswt import lanes
from gswt.appraisal.coverage import nearest_observable
from gswt.appraisal.exact_estimator import Exact, solved, upper_factor
from gswt.appraisal.kernel_widths import (
    TrialShapes,
    distances,
    target_bytes,
    trial_shapes,
    widest_gap,
    widths,
)
from gswt.appraisal.model_estimator import dense_bytes, estimator_of
from gswt.appraisal.resolution import Projector
from gswt.appraisal.sparse_rows import for_products
from gswt.appraisal.spatial import mass_matrix, quadrature
from gswt.bases.frequency import frequency_functions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.reference import ReferenceCurve, in_band
from gswt.errors import InputError
from gswt.inversion.recipe import Recipe, recipe_from
from gswt.keywords import require
from gswt.measurements.table import Measurements
from gswt.memory import require_memory
from gswt.model.fields import local_slowness, velocity_fields
from gswt.model.grids import Field
from gswt.model.model import WaveModel
from gswt.progress import tracked
from gswt_kernels import sphere
from gswt_kernels.sphere import Array, namespace

_METHODS = ("backus-gilbert", "sola")
_ANTIPODE = np.radians(160)
_LARGEST_ANOMALY = 0.05  # the paper's bound on what may lie there
_TARGETS_AT_ONCE = 500


def _products(weight: Array, targets: Array, rows: list, points: Array, order: int) -> Array:
    """The basis's summed products with weight[point, target] in each term: [target, term, k]."""
    xp, products = namespace(targets), [rows[0].T @ weight]
    if order:
        (north, east), (to_north, to_east) = map(sphere.north_east, (points, targets))
        turn = (north + 1j * east) @ (to_north - 1j * to_east).T
        turned = weight * (turn / (xp.abs(turn) + 1e-12)) ** order
        cos, sin = rows[1].T @ turned, rows[2].T @ turned
        products += [cos.real + sin.imag, sin.real - cos.imag]
    return xp.stack(products, axis=1).T


@partial(lanes.host_or_device, static_argnames="order")
def target_products(
    targets: Array, rows: list, points: Array, share: float, width: float | None, order: int
) -> list[Array]:
    """The basis's mean products with 1, and with Gaussians if they have a `width`."""
    xp = namespace(targets)
    weights = [xp.ones((len(points), len(targets)))]
    if width is not None:
        bell = xp.exp(-0.5 * (distances(points, targets) / width) ** 2)
        weights.append(bell / (share * bell.sum(axis=0)))
    return [share * _products(weight, targets, rows, points, order) for weight in weights]


@lanes.host_or_device
def kernel_measures(
    some: tuple[Array, ...], rows: list, points: Array, share: float, trials: TrialShapes
) -> tuple[Array, ...]:
    """From kernels[target, term, k]: their size near the antipode, integral and cone radius."""
    kernels, targets, reach = some
    xp, gaps = namespace(targets), distances(targets, points)
    far, isotropic = gaps > _ANTIPODE, (rows[0] @ kernels[:, 0].T).T
    antipodal = [xp.sum(xp.abs(isotropic) * far, axis=1)]
    if xp is np:  # few points are far from any target, but a program must keep its shapes
        kept = np.flatnonzero(far.any(axis=0))
        far, rows = far[:, kept], [row[kept] for row in rows]
    for term in range(1, len(rows)):
        size = xp.sqrt(sum((row @ kernels[:, term].T) ** 2 for row in rows[1:])).T
        antipodal.append(xp.sum(size * far, axis=1))
    cone = widths(isotropic, gaps, share, trials, reach)[0]
    return share * xp.stack(antipodal, axis=1), share * isotropic.sum(axis=1), cone


@lanes.host_or_device
def _variance(y: Array, noise_gram: Array) -> Array:
    return (y * (noise_gram @ y)).sum(axis=0)


def averaging_bytes(points: int, unknowns: int) -> float:
    """What a device needs for each target, beside the design and the target's widths."""
    return 80.0 * points + 200.0 * unknowns


@dataclass(eq=False)
class Averages:
    estimator: Exact  # of a map
    project: Projector
    tradeoff: float  # η, in units of the data's mean weight on a basis function
    width: float | None  # the Gaussian's standard deviation in radians, or None for a delta

    def __post_init__(self) -> None:
        self.wave_model = self.estimator.problem.start
        self.terms = min(3, self.wave_model.basis.n_terms)
        self.points, self.share = quadrature(self.wave_model.basis)
        design, step = self.wave_model.basis.design(self.points), self.wave_model.basis.n_terms
        rows = [for_products(design[term::step], True) for term in range(self.terms)]
        if not lanes.on_host():
            held = sum(array.nbytes for array in jax.tree.leaves(rows))
            require_memory(held, "Averaging", "Use a coarser basis.")
        self._quadrature = lanes.copies((rows, self.points, self.share))
        self._bytes = averaging_bytes(len(self.points), design.shape[1])

    @cached_property
    def _upper(self) -> Array:
        gram, mass = self.estimator.gram, mass_matrix(self.wave_model.basis)
        step = self.wave_model.basis.n_terms
        unit = np.diagonal(gram)[::step].sum() / mass.diagonal()[::step].sum()
        return upper_factor(gram + self.tradeoff * unit * mass)

    def solution(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y and the kernels' coefficients, as [column × term, target × term]."""
        basis = self.wave_model.basis
        program = partial(target_products, width=self.width, order=(*basis.orders, 0)[0])
        found = lanes.map_rows(program, targets, self._quadrature, self._bytes)
        if self.width is None:
            at_targets = basis.design(targets).toarray().reshape(len(targets), basis.n_terms, -1)
            found.append(at_targets[:, : self.terms])
        level, wanted = (products.reshape(-1, products.shape[-1]).T for products in found)
        free, step = np.hsplit(solved(self._upper, np.hstack([wanted, level])), 2)
        both = self.project(self.estimator.data_times(np.hstack([free, step])))
        free_kernel, step_kernel = np.hsplit(both, 2)
        factor = (1 - np.sum(level * free_kernel, axis=0)) / np.sum(level * step_kernel, axis=0)
        return free + factor * step, free_kernel + factor * step_kernel

    def fields(self, targets: np.ndarray, delay: np.ndarray, scale: float) -> dict[str, Field]:
        side = self.estimator.right_side(delay[:, None])[:, 0]
        groups = np.array_split(targets, 1 + len(targets) // _TARGETS_AT_ONCE)
        noise_gram = lanes.copies(self.estimator.noise_gram)()
        measured = [self._measures(some, side, noise_gram) for some in tracked(groups, "Averaging")]
        estimate, error, antipodal, integral, cone = map(
            np.concatenate, zip(*measured, strict=True)
        )
        wave_model, error = self.wave_model, scale * error
        unit, kind = self.estimator.problem.start.unit_slowness, wave_model.kinds[0]
        slowness = local_slowness(wave_model, targets, np.array(wave_model.band[:1]))[
            :, : self.terms
        ]
        slowness[:, :, 0] += unit * estimate
        fields = velocity_fields(slowness, wave_model.kinds, wave_model.basis.orders[:1])
        to_velocity, bias = unit / slowness[:, 0, 0] ** 2, _LARGEST_ANOMALY * antipodal
        name = f"{kind}_velocity"
        result: dict[str, Field] = {n: (v, "", "") for n, v in fields.items()} | {
            f"{name}_noise": (to_velocity * error[:, 0], "statistical error", "km s-1"),
            "antipodal_bias": (to_velocity * bias[:, 0], "bound on the antipodal bias", "km s-1"),
            "total_error": (to_velocity * np.hypot(error, bias)[:, 0], "both together", "km s-1"),
            "cone_radius_km": (RADIUS_KM * cone, "radius of the kernel's best cone", "km"),
            "kernel_integral": (integral, "integral of the kernel", "1"),
        }
        for order in wave_model.basis.orders[:1]:
            for label, values in (("noise", error), ("antipodal_bias", bias)):
                percent = 200 * np.sqrt(np.mean(values[:, 1:] ** 2, axis=1))
                about = f"{label.replace('_', ' ')} of the {order}-zeta terms, peak to peak"
                result[f"aniso{order}_percent_{label}"] = percent, about, "percent"
        return result

    def _measures(
        self, targets: np.ndarray, side: np.ndarray, noise_gram: Any
    ) -> tuple[np.ndarray, ...]:
        (y, kernels), shape = self.solution(targets), (len(targets), self.terms)
        reach = min(np.pi / 3, widest_gap(targets, self.points) / 2)
        trials = trial_shapes(self.wave_model.basis.spacing, reach)
        rows = kernels.T.reshape(*shape, -1), targets, np.full(len(targets), reach)
        each = self._bytes + target_bytes(len(self.points), trials)
        found = lanes.map_rows(kernel_measures, rows, lambda: (*self._quadrature(), trials), each)
        error = np.sqrt(np.asarray(_variance(y, noise_gram)))
        return (side @ y).reshape(shape), error.reshape(shape), *found


def checked_width(
    basis_spacing: float, method: str, tradeoff: float, width: float | None
) -> float | None:
    """SOLA's target width in radians, or None for Backus-Gilbert."""
    require("method", method, _METHODS.__contains__, "backus-gilbert or sola")
    least = 0.3 * basis_spacing * RADIUS_KM
    if (method == "sola") != (width is not None) or not (width is None or width >= least):
        raise InputError(f"`width` goes with `method='sola'`, and takes {least:.3g} km or more.")
    require(
        "tradeoff",
        tradeoff,
        lambda t: 1e-8 <= t <= 1e8,
        "a positive number, usually 0.01 to 10",
    )
    return width and width / RADIUS_KM


def undamped_estimator(
    wave_model: WaveModel, data: Measurements, recipe: Recipe, period: float, kind: str, method: str
) -> Exact:
    """Of the map of one measured period, with the model's basis, reference and theory."""
    data = nearest_observable(data, period, kind)
    observable = data.observables[0]
    if observable.kind != kind or not in_band(period, (observable.period, observable.period)):
        raise InputError(
            f"`method={method!r}` averages the data of one period, and there are no {kind} "
            f"data at {period:g} s. The nearest are {observable}."
        )
    size = wave_model.basis.size * wave_model.basis.n_terms
    require_memory(dense_bytes(size), f"`method={method!r}`", "Use a coarser basis.")
    frequencies = frequency_functions([observable.period])
    slowness = float(wave_model.reference.slowness(observable.period, kind))
    alone = replace(
        wave_model,
        kinds=(kind,),
        frequencies=frequencies,
        reference=ReferenceCurve(wave_model.reference.name, frequencies.band, (slowness,)),
        coefficients=np.zeros((wave_model.basis.size, wave_model.basis.n_terms, 1)),
        solve={"damping": 0.0},
    )
    # The model's own statics are taken out of the delays instead.
    without = {"statics": (), "station_terms": 0, "route_terms": 0, "window": None}
    robust = recipe.errors.robust and recipe.errors.fit_errors
    plain = recipe_from({**recipe.keywords, **without, "robust": robust}, data)
    estimator = estimator_of(alone, data, plain, samples=None, seed=0, fitted=wave_model)
    assert isinstance(estimator, Exact)
    return estimator
