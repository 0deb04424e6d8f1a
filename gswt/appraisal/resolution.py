"""Averaging kernels, and the numbers that sum them up.

The estimate at a point is the sphere's mean of K times the truth. K is given in the model's basis,
so it is never narrower than the basis allows.
"""

from collections.abc import Callable

import numpy as np

from gswt.appraisal.estimator import Estimator
from gswt.appraisal.sampled_estimator import Sampled
from gswt.appraisal.spatial import interpolated, quadrature, terms_at
from gswt.bases.functions import BasisFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.model.grids import Field
from gswt.model.model import WaveModel
from gswt.model.summary import averaging_points
from gswt.progress import stage

_MOST_TARGETS = 2000
_TARGETS_IN_A_PROBE = 12
_BINS_PER_SPACING = 12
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


def distances(targets: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[target, point] in radians."""
    return np.arccos(np.clip(targets @ points.T, -1, 1))


def widths(
    values: np.ndarray, gaps: np.ndarray, share: float, spacing: float, reach: np.ndarray
) -> np.ndarray:
    """Cone radius and Gaussian width in radians, and the integral within that radius.

    `values` and `gaps` are [target, point]; each target's cone must end within its `reach`.
    The fits are those of Ritzwoller (2000), 3.2.4, and Levshin et al. (2005), eq. 13.
    """
    step, longest = spacing / _BINS_PER_SPACING, max(reach.max(), spacing)
    radii = (np.arange(int(longest / step) + 1) + 0.5) * step
    target, point = np.nonzero(gaps < reach[:, None])
    value, gap = values[target, point], gaps[target, point]
    cell = target * len(radii) + (gap / step).astype(int)

    def binned(weights: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weights, len(values) * len(radii)).reshape(len(values), -1)

    def best(heights: np.ndarray, used: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        overlap = binned(heights * used) @ shapes.T
        return overlap / np.sqrt(binned(used) @ shapes.T**2 + 1e-12)

    sizes = np.geomspace(0.6 * spacing, longest, 300)
    score = best(value, np.ones(len(value)), np.maximum(1 - radii / sizes[:, None], 0))
    cone = sizes[np.where(sizes <= reach[:, None], score, -np.inf).argmax(axis=1)]
    inside = gap < cone[target]
    peak = np.zeros(len(values))
    np.maximum.at(peak, target[inside], np.abs(value[inside]))
    used = inside & (np.abs(value) > peak[target] / 10)
    sigmas = sizes / 2.5
    score = best(np.abs(value), used * 1.0, np.exp(-0.5 * (radii / sigmas[:, None]) ** 2))
    return np.stack(
        [cone, sigmas[score.argmax(axis=1)], share * binned(value * inside).sum(axis=1)]
    )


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
    gaps = distances(targets, points).astype(np.float32)
    isotropic = np.empty(gaps.shape[::-1], np.float32)
    energy = np.zeros((basis.n_terms, len(targets), found.shape[2]))
    for some, values in terms_at(basis, found, points):
        if len(targets) > found.shape[1]:
            values = values[:, :, probe] * (reach > gaps[:, some].T)[:, None, :, None]
        isotropic[some] = values[:, 0, :, 0]
        energy += np.einsum("ptkc,ptkc->tkc", values, values)
    reach = np.minimum(reach, min(_WIDEST, gaps.max() / 2))
    measures = list(widths(isotropic.T * signs[:, None], gaps, share, basis.spacing, reach))
    if basis.orders:
        measures.append(np.sqrt(energy[1:, :, 0].sum(axis=0) / energy[0, :, 0]))
        measures.append(np.sqrt(energy[0, :, 1:].sum(axis=1) / energy[1:3, :, 1:].sum(axis=(0, 2))))
    return measures
