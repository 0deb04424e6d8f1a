"""Looking at a result before it is given: its velocities, its anisotropy and its misfit."""

from typing import Any, NamedTuple

import numpy as np

from gswt import team
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of
from gswt.errors import SolveError, warn
from gswt.measurements.columns import as_column
from gswt.measurements.medians import median
from gswt.measurements.plausibility import VELOCITY_RANGE
from gswt.measurements.rows import Rows
from gswt.measurements.stations import paired_stations
from gswt.measurements.table import Measurements, Observable
from gswt.model.model import Fit, Model, WaveModel
from gswt.model.sampling import is_sampled
from gswt.model.statics import static_names
from gswt_kernels import sphere

# A path averages, so a place may be somewhat faster than every path, and a basin much slower.
_FAR_FASTER, _FAR_SLOWER, _IMPOSSIBLY_FASTER = 1.3, 2.0, 2.0
_MOST_ANISOTROPY = 0.3  # peak to peak
_HOPELESS_CHI2 = 25.0  # residuals of five times the stated errors
_HOPELESS_SHARE = 0.25  # of the typical travel time


class _Survey(NamedTuple):
    """A model at its knots. The arrays are [point, observable]."""

    points: np.ndarray
    observables: list[Observable]
    slowness: np.ndarray
    anisotropy: np.ndarray  # peak to peak, as a share of the slowness
    span: np.ndarray  # [least or most, observable]: the paths' velocities; NaN if not measured
    reference: np.ndarray  # its slowness


def _is_unphysical(slowness: np.ndarray) -> np.ndarray:
    return (slowness < 1 / VELOCITY_RANGE[1]) | (slowness > 1 / VELOCITY_RANGE[0])


def _surveyed(wave_model: WaveModel, rows: Rows) -> _Survey:
    observables = list(rows.data.observables)
    # A few wild rows must not widen the span. A sort is quicker than NumPy's two partitions.
    velocities = (np.sort(values) for (values,) in rows.sample(rows.length_km / rows.time))
    spans = [np.interp([0.01, 0.99], np.linspace(0, 1, len(v)), v) for v in velocities]
    if not wave_model.is_map:
        kinds = sorted({"group", *(observable.kind for observable in observables)})
        periods = np.geomspace(*wave_model.band, 2 * wave_model.frequencies.size).tolist()
        observables += [observables[0]._replace(period=t, kind=k) for k in kinds for t in periods]
        spans += [np.full(2, np.nan)] * (len(observables) - len(spans))
    points, span = wave_model.basis.sites(), np.array(spans).T
    reference, response = wave_model.response(tuple(observables))
    if grid := wave_model.reference_map:
        reference = np.nan_to_num(1 / grid.velocity_at(points), nan=reference[0])[:, None]
        span[:, 0] = min(span[0, 0], 1 / reference.max()), max(span[1, 0], 1 / reference.min())
    terms = wave_model.basis.local_terms(wave_model.coefficients, points)
    slowness = reference + terms[:, 0] @ response.T
    swing = np.abs((terms[:, 1::2] + 1j * terms[:, 2::2]) @ response.T).max(axis=1, initial=0)
    anisotropy = 2 * swing / np.abs(slowness + 1e-30)
    return _Survey(points, observables, *team.agreed((slowness, anisotropy, span, reference)))


def is_impossible(wave_model: WaveModel, rows: Rows) -> bool:
    """In a way that more damping would mend."""
    survey = _surveyed(wave_model, rows)
    too_fast = survey.slowness * survey.span[1] < 1 / _IMPOSSIBLY_FASTER
    unphysical = _is_unphysical(survey.slowness) & ~_is_unphysical(survey.reference)
    return bool((unphysical | too_fast).any())


def scrutinise(model: Model, rows: Rows, was_chosen: bool) -> None:
    """For a model of one wave. What the data themselves chose must be physical."""
    (wave_model,), data = model.parts, rows.data
    survey = _surveyed(wave_model, rows)
    remedy = "Give `damping='auto'`, which also finds such stations, or more damping."
    remedy = "Give `overdamping=10` or a coarser `basis`." if was_chosen else remedy
    least, most = survey.span
    excess = np.fmax(
        1 / (_FAR_FASTER * most) - survey.slowness, survey.slowness - _FAR_SLOWER / least
    )
    for column in np.flatnonzero((excess > 0).any(axis=0)):
        period = survey.observables[column].period
        excess[:, column] *= team.agreed(is_sampled(wave_model, survey.points, period))
    if (everywhere := _is_unphysical(survey.reference)).any():
        warn(
            f"{survey.observables[everywhere.argmax()]}: the data's average curve gives no "
            "physical velocity, as it changes too fast with period. Check the periods, give fewer "
            "`frequency_functions`, or make a map of each period with `gswt.invert_map`."
        )
    if (unphysical := _is_unphysical(survey.slowness) & ~everywhere).any():
        badness = np.where(unphysical, np.abs(survey.slowness - 1 / VELOCITY_RANGE[1]), -1)
        message = f"{_worst(survey, badness, data, 'is not physical')} {remedy}"
        if was_chosen:
            raise SolveError(message)
        warn(message)
    elif (excess > 0).any():
        warn(
            f"{_worst(survey, excess / survey.slowness, data, 'is far outside the data')} {remedy}"
        )
    elif (anisotropy := np.where(np.isnan(excess), 0, survey.anisotropy)).max() > _MOST_ANISOTROPY:
        point, column = np.unravel_index(anisotropy.argmax(), anisotropy.shape)
        warn(
            f"{survey.observables[column]}: the anisotropy reaches {100 * anisotropy.max():.0f} % "
            f"{_place(survey.points[point], data)}, which few rocks could give. Raise "
            "`anisotropy_damping`, or leave it to `damping='auto'`."
        )
    _warn_of_hopeless_fits(model.fits, rows)


def _worst(survey: _Survey, badness: np.ndarray, data: Measurements, fault: str) -> str:
    point, column = np.unravel_index(np.nanargmax(badness), badness.shape)
    least, most = survey.span[:, column]
    spanned = "" if np.isnan(most) else f" The paths span {least:.3g} to {most:.3g} km/s."
    return (
        f"{survey.observables[column]}: a velocity of {1 / survey.slowness[point, column]:.3g} "
        f"km/s {_place(survey.points[point], data)} {fault}.{spanned} A time error at that "
        "station is a likely cause."
    )


def _place(point: np.ndarray, data: Measurements) -> str:
    if stations := paired_stations(data.paths, None):
        names: Any = stations.names(data)
        gaps = sphere.angle_between(stations.points, point)
    else:
        names = static_names(data, "station")
        gaps = sphere.angle_between(data.paths.receiver, point)[data.path]
    nearest = [float(gaps.min()), names[gaps.argmin()]] if len(gaps) else [np.inf, ""]
    (gap, name), (lat, lon) = min(team.each(nearest)), coordinates_of(point)
    return (
        f"at latitude {lat:.3f}, longitude {lon:.3f} "
        f"({float(f'{RADIUS_KM * gap:.2g}'):g} km from station '{name}')"
    )


def _warn_of_hopeless_fits(fits: tuple[Fit, ...], rows: Rows) -> None:
    data = rows.data
    pairs = list(zip(fits, rows.sample(rows.time, as_column(data.sigma)), strict=True))
    shares = [fit.rms / median(time) for fit, (time, _) in pairs]
    chi2 = [0 if np.isnan(sigma).all() else fit.chi2 for fit, (_, sigma) in pairs]
    check = "Check the units, coordinates and periods, or remove the worst rows with `gswt.clean`."
    if max(shares) > _HOPELESS_SHARE:
        worst = int(np.argmax(shares))
        warn(
            f"{data.observables[worst]}: the residuals are {100 * shares[worst]:.0f} % of the "
            f"travel times, so the model does not explain these data. {check}"
        )
    elif max(chi2) > _HOPELESS_CHI2:
        worst = int(np.argmax(chi2))
        warn(
            f"{data.observables[worst]}: χ²/N is {chi2[worst]:,.0f}, so the residuals are "
            f"{np.sqrt(chi2[worst]):,.0f} times the stated errors. {check}"
        )
