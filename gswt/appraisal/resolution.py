"""Averaging kernels, and the numbers that sum them up.

The estimate at a point is the sphere's mean of K times the truth. K is given in the model's basis,
so it is never narrower than the basis allows.
"""

from collections.abc import Callable

import numpy as np

from gswt import lanes
from gswt.appraisal.estimator import Estimator
from gswt.appraisal.kernel_widths import (
    TrialShapes,
    distances,
    target_bytes,
    trial_shapes,
    widest_gap,
    widths,
)
from gswt.appraisal.sampled_estimator import Sampled
from gswt.appraisal.spatial import interpolated, quadrature, summaries_at
from gswt.bases.functions import BasisFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.model.grids import Field
from gswt.model.model import WaveModel
from gswt.model.summary import averaging_points
from gswt.progress import stage
from gswt_kernels.sphere import Array, namespace

_MOST_TARGETS = 2000
_TARGETS_IN_A_PROBE = 12
_WIDEST = np.radians(60)
# A place counts as resolved within these: of the best tenth's cone radius, and in per cent.
_CONE_RATIO, _BIAS = 2.5, 30.0
Projector = Callable[[np.ndarray], np.ndarray]


def kernels(
    estimator: Estimator, project: Projector, functionals: np.ndarray, period: float, kind: str
) -> np.ndarray:
    """Coefficients [column × term, case] of the kernels of functionals of the same shape.

    In a dispersion model they weigh a truth whose δp/p0 is the same at every period.
    """
    wave_model = estimator.problem.start
    reading = wave_model.frequencies.values(period, kind) / wave_model.reference.slowness(
        period, kind
    )
    rows = estimator.resolution_rows(np.kron(functionals, reading[:, None]))
    rows = rows.reshape(len(functionals), len(reading), -1)
    return project(
        np.einsum("kmc,m->kc", rows, wave_model.unit_slowness * level_spectrum(wave_model))
    )


def level_spectrum(wave_model: WaveModel) -> np.ndarray:
    """The unknowns, over frequency functions, that make δp/p0 = 1 throughout the band."""
    periods = np.geomspace(*wave_model.band, 100)
    wanted = wave_model.reference.slowness(periods) / wave_model.unit_slowness
    return np.linalg.lstsq(wave_model.frequencies.values(periods), wanted)[0]


def _probes(targets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Share the targets between probes, far apart in each. Gives each one's probe and reach."""
    gaps = distances(targets, targets) + np.diag(np.full(len(targets), 9.0))
    probe, nearest = np.zeros(len(targets), int), np.full((count, len(targets)), 9.0)
    for index in range(len(targets)):
        probe[index] = nearest[:, index].argmax()
        nearest[probe[index]] = np.minimum(nearest[probe[index]], gaps[index])
    return probe, nearest[probe, np.arange(len(targets))] / 2


def _spread_out(wave_model: WaveModel, count: int) -> np.ndarray:
    """The knots if they are few enough: a kernel is a little narrower there than between them."""
    if len(sites := wave_model.basis.sites()) <= count:
        return sites
    trial = 4000
    return averaging_points(
        wave_model, int(count * trial / len(averaging_points(wave_model, trial)))
    )


def resolution_fields(
    estimator: Estimator, project: Projector, points: np.ndarray, period: float, kind: str
) -> dict[str, Field]:
    """Measured at about one target for each knot, and interpolated between them.

    A sampled estimator takes a dozen distant targets in each solve.
    """
    wave_model = estimator.problem.start
    basis, terms = wave_model.basis, min(3, wave_model.basis.n_terms)
    count = _MOST_TARGETS
    probes = max(1, estimator.samples // terms) if isinstance(estimator, Sampled) else count
    count = min(count, _TARGETS_IN_A_PROBE * probes)
    targets = points if len(points) <= min(count, basis.size) else _spread_out(wave_model, count)
    probe, reach = np.arange(len(targets)), np.full(len(targets), np.pi)
    functionals = (
        basis.design(targets).toarray().reshape(len(targets), basis.n_terms, -1)[:, :terms]
    )
    signs = np.ones(len(targets))
    if isinstance(estimator, Sampled) and probes < len(targets):
        probe, reach = _probes(targets, probes)
        signs = np.random.default_rng(estimator.seed).choice([-1.0, 1.0], len(targets))
        functionals = np.tensordot((probe == np.arange(probes)[:, None]) * signs, functionals, 1)
    with stage("Resolution"):
        flat = functionals.reshape(-1, functionals.shape[-1]).T
        found = kernels(estimator, project, flat, period, kind).reshape(len(flat), -1, terms)
        measures = _measures(basis, found.astype(np.float32), targets, probe, signs, reach)
    cone, width, inside, *leakage = (interpolated(m, targets, points) for m in measures)
    bias = 100 * (inside - 1)
    resolved = (cone <= _CONE_RATIO * np.percentile(cone, 10)) & (np.abs(bias) <= _BIAS)
    fields = {
        "cone_radius_km": (RADIUS_KM * cone, "radius of the kernel's best cone", "km"),
        "gaussian_width_km": (RADIUS_KM * width, "standard deviation of its best Gaussian", "km"),
        "amplitude_bias_percent": (bias, "amplitude bias for a cylinder of that radius", "percent"),
        "resolved": (resolved * 1.0, "1 where resolved, 0 where poorly resolved", "1"),
    }
    if leakage:
        name = f"{basis.orders[0]}-zeta"
        fields["leakage_into_isotropic"] = leakage[0], "anisotropic over isotropic kernel rms", "1"
        fields["leakage_into_anisotropic"] = leakage[1], f"isotropic over {name} kernel rms", "1"
    return fields


def kernel_parts(
    values: Array, points: Array, targets: Array, probe: Array, reach: Array
) -> tuple[Array, Array]:
    """From values[point, term, probe, estimated term]: the isotropic kernels, and the energies."""
    if len(targets) > values.shape[2]:
        near = reach > distances(targets, points).astype(np.float32).T
        values = values[:, :, probe] * near[:, None, :, None]
    return values[:, 0, :, 0], namespace(values).einsum("ptkc,ptkc->tkc", values, values)


@lanes.host_or_device
def target_widths(
    rows: tuple[Array, ...], points: Array, share: float, trials: TrialShapes
) -> Array:
    values, signs, targets, reach = rows
    gaps = distances(targets, points).astype(np.float32)
    return widths(values * signs[:, None], gaps, share, trials, reach).T


def _measures(
    basis: BasisFunctions,
    found: np.ndarray,
    targets: np.ndarray,
    probe: np.ndarray,
    signs: np.ndarray,
    reach: np.ndarray,
) -> list[np.ndarray]:
    """From the kernels found[column × term, probe, estimated term]."""
    points, share = quadrature(basis)
    isotropic = np.empty((len(points), len(targets)), np.float32)
    energy = np.zeros((basis.n_terms, len(targets), found.shape[2]))
    given = targets, probe, reach
    for some, (values, part) in summaries_at(
        basis, found, points, kernel_parts, *given, cases=len(targets) * found.shape[2]
    ):
        isotropic[some] = values[: len(some)]
        energy += part
    reach = np.minimum(reach, min(_WIDEST, np.float32(widest_gap(targets, points)) / 2))
    trials = trial_shapes(basis.spacing, reach.max())
    rows, shared = (isotropic.T, signs, targets, reach), lanes.copies((points, share, trials))
    measures = list(
        lanes.map_rows(target_widths, rows, shared, target_bytes(len(points), trials)).T
    )
    if basis.orders:
        measures.append(np.sqrt(energy[1:, :, 0].sum(axis=0) / energy[0, :, 0]))
        measures.append(np.sqrt(energy[0, :, 1:].sum(axis=1) / energy[1:3, :, 1:].sum(axis=(0, 2))))
    return measures
