"""How wrong a model's velocity may be at a place: from its coverage, or from its appraisal."""

from typing import Any

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of
from gswt.keywords import giving
from gswt.measurements.table import Observable
from gswt.model.fields import local_slowness
from gswt.model.model import Model, WaveModel

_PLACES = 1000


def coverage_errors(
    model: Model, wave_model: WaveModel, points: np.ndarray, observable: Observable
) -> np.ndarray:
    """As a share of the velocity; or 0 if the model does not know its paths.

    The paths near a place each measure its slowness along a chord, to within their rms residual.
    With none, it is only known to vary as the map does.
    """
    fits = [f for f in model.fits if (f.wave, f.overtone) == (wave_model.wave, wave_model.overtone)]
    if not (sampling := wave_model.sampling) or not fits:
        return np.zeros(len(points))
    period = observable.period
    nearest = min(fits, key=lambda f: (f.kind != observable.kind, abs(np.log(f.period / period))))
    crossed = sampling.cells[sampling.shares.any(axis=1)]
    crossed = crossed[:: 1 + len(crossed) // _PLACES]
    slowness = local_slowness(wave_model, crossed, np.array([period]))[:, 0]
    slowness = slowness[:, wave_model.kinds.index(nearest.kind)]
    chord = np.pi / 2 * sampling.radius * RADIUS_KM
    information = sampling.path_count(points, period) * (chord / max(nearest.rms, 1e-12)) ** 2
    variance = slowness.var() / (1 + information * slowness.var())
    return np.sqrt(variance) / slowness.mean()


def appraised_errors(
    model: Model, wave_model: WaveModel, data: Any, points: np.ndarray, observables: list
) -> np.ndarray:
    """[point, datum] as shares of the velocity: the standard deviations of the posterior."""
    from gswt.appraisal.appraisal import appraisal_of

    with giving((), instead=True):
        appraisal = appraisal_of(model, data, wave_model.wave)
        tables = {
            period: appraisal.errors(*coordinates_of(points), "posterior", period=period)
            for period in {observable.period for observable in observables}
        }
    names = [(tables[o.period], f"{o.kind}_velocity") for o in observables]
    return np.column_stack([table[f"{name}_posterior"] / table[name] for table, name in names])
