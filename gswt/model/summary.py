"""A model as a whole: global averages, strength and roughness."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gswt.bases.regions import enclosing_cap
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.model.grids import footprint
from gswt.model.model import Model, WaveModel
from gswt_kernels import sphere

_AVERAGING_POINTS = 20_000


def averaging_points(wave_model: WaveModel, count: int = _AVERAGING_POINTS) -> np.ndarray:
    """Equal-area points over the globe, or over a regional model's region."""
    if (region := footprint(wave_model)) is None:
        return sphere.even_points(count)
    points = sphere.cap_points(*enclosing_cap(region), count)
    points = points[wave_model.basis.covers(points)]
    return (
        points[np.isfinite(wave_model.reference_map.velocity_at(points))]
        if wave_model.reference_map
        else points
    )


def points_round_the_paths(wave_model: WaveModel, count: int = _AVERAGING_POINTS) -> np.ndarray:
    """Equal-area points that span what is sampled, however wide the basis is."""
    if (sampling := wave_model.sampling) and footprint(wave_model) is None:
        centre, radius = enclosing_cap(sampling.cells)
        if radius + sampling.radius < np.pi / 2:
            return sphere.cap_points(centre, radius + sampling.radius, count)
    return averaging_points(wave_model, count)


def weighted_correlation(a: np.ndarray, b: np.ndarray, weights: np.ndarray | None = None) -> float:
    """NaN if either is uniform."""
    covariance = np.cov(a, b, aweights=weights)
    return float(covariance[0, 1] / (np.sqrt(covariance[0, 0] * covariance[1, 1]) or np.nan))


def curve_periods(wave_model: WaveModel, periods: ArrayLike | None, count: int = 25) -> np.ndarray:
    """`periods` checked against the band, or `count` of them across it."""
    if periods is None and not wave_model.is_map:
        periods = np.geomspace(*wave_model.band, count)
    return np.atleast_1d(wave_model.checked_period(periods))


def strength_and_roughness(wave_model: WaveModel, periods: np.ndarray) -> dict[str, np.ndarray]:
    relative = wave_model.coefficients @ wave_model.frequencies.values(periods).T
    relative = relative / wave_model.reference.slowness(periods)
    flat = relative.reshape(*relative.shape[:2], -1)
    neighbours, mass, stiffness = wave_model.basis.inner_products
    result = {}
    for name, blocks in (("strength", mass), ("roughness", stiffness)):
        product = sum(blocks[:, j] @ flat[neighbours[:, j]] for j in range(blocks.shape[1]))
        squares = (
            np.sum(flat * product, axis=0).reshape(relative.shape[1:]) / wave_model.basis.share
        )
        result[name] = np.sqrt(np.maximum(squares[0], 0))
        for rank, order in enumerate(wave_model.basis.orders):
            result[f"{name}{order}"] = np.sqrt(squares[2 * rank + 1 : 2 * rank + 3].sum(axis=0))
    return result


def describe(model: Model) -> dict[str, Any]:
    """What a model is and how it was made, as plain values."""
    return {
        "waves": {
            wave_model.wave: {
                "band": list(wave_model.band),
                "kinds": list(wave_model.kinds),
                "basis": wave_model.basis.describe(),
                "anisotropy": list(wave_model.basis.orders),
                "frequency_functions": wave_model.frequencies.size,
                "unknowns": wave_model.coefficients.size,
                "reference": wave_model.reference.name,
                "theory": wave_model.theory.name,
                "overtone": wave_model.overtone,
                "regional": wave_model.basis.is_regional,
                "sampling_radius_km": wave_model.sampling
                and RADIUS_KM * wave_model.sampling.radius,
                **wave_model.solve,
                **({"errors": wave_model.errors.described()} if wave_model.errors else {}),
            }
            for wave_model in model.parts
        },
        "settings": dict(model.settings),
        "inputs": [source._asdict() for source in model.sources],
        "fits": [asdict(fit) for fit in model.fits],
    }
