"""How alike two models or gridded maps are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gswt import defaults
from gswt.bases.regions import Region
from gswt.earth.reference import in_band
from gswt.errors import InputError, warn
from gswt.evaluation.expansion import expand
from gswt.io.inputs import (
    ANYTHING,
    ModelLike,
    RegionLike,
    as_model,
    as_region,
)
from gswt.keywords import no_effect, public
from gswt.measurements.table import Observable
from gswt.measurements.wave_names import wave_letter
from gswt.model.fields import local_fields
from gswt.model.grids import footprint
from gswt.model.model import ANY_PERIOD, ANY_WAVE, Model, WaveModel
from gswt.model.sampling import is_sampled
from gswt.model.summary import points_round_the_paths, weighted_correlation
from gswt.overview import Overviewed
from gswt.progress import log
from gswt_kernels import sphere

_DIRECTION_ERROR = 10.0  # degrees: the D of Ritzwoller (2000), eq. 3.38
_POINTS = 40_000


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Overviewed):
    """How alike two maps are, from `gswt.compare`.

    Attributes
    ----------
    summary : dict
        The `correlation`, and differences in km/s and in per cent of each map's mean. If a model
        knows its paths, `sampled_share` is the part of the common area that was compared.
    degrees : DataFrame or None
        The correlation at each harmonic degree, if both maps are global and no region was given.
        It is of the whole globe, sampled or not.
    coherence : DataFrame or None
        Of the fast directions against a rotation of them, if both maps have 2ζ anisotropy.
    """

    summary: dict[str, float]
    degrees: pd.DataFrame | None
    coherence: pd.DataFrame | None

    def _overview(self) -> tuple[str, pd.DataFrame]:
        line = "correlation {correlation:.3f}, rms difference {rms_difference:.3g} km/s"
        return line.format(**self.summary), pd.DataFrame([self.summary])


@public
def compare(
    a: "ModelLike",
    b: "ModelLike",
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    region: "RegionLike | None" = None,
    degree: int = defaults.COMPARISON_DEGREE,
) -> Comparison:
    """Correlate two maps over the area where both have data.

    Parameters
    ----------
    a, b : Model or file name
        Models or gridded maps.
    wave, period, kind : optional
        These choose within dispersion models; the period is in seconds. Beside a map, they default
        to the map's.
    region : Region, file name or sequence, optional
        (west, east, south, north) in degrees, or a GeoJSON or contour file.
    degree : int
        The highest harmonic degree to correlate.

    Returns
    -------
    Comparison

    Notes
    -----
    The coherence of anisotropy is that of Ritzwoller (2000), eq. 3.38.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.compare(model, model, wave="R", period=50, degree=4)
    <Comparison: correlation 1.000, rms difference 0 km/s>
    """
    about: Any = {"period": period, "kind": kind, "unstated": ANYTHING}
    models = [as_model(a, name="a", **about), as_model(b, name="b", **about)]
    wave_models, chosen = _chosen(models, wave, period, kind)
    asked = as_region(region)
    area = asked if isinstance(asked, Region) else None
    points = _shared_points(wave_models, area)
    fields = [
        _fields(wave_model, points, c["period"])
        for wave_model, c in zip(wave_models, chosen, strict=True)
    ]
    speeds = np.array([f[f"{c['kind']}_velocity"] for f, c in zip(fields, chosen, strict=True)])
    known = np.isfinite(speeds).all(axis=0)
    in_region = "" if region is None else " and the `region`"
    if known.sum() < 3:
        raise InputError(f"The two maps{in_region} share no area. Check their extents.")
    is_whole, shared = known.all(), known.sum()
    for wave_model, c in zip(wave_models, chosen, strict=True):
        known &= is_sampled(wave_model, points, c["period"])
    if known.sum() < 3:
        raise InputError(
            f"The two maps{in_region} share no area that paths sample. "
            "`gswt.evaluate_grid` shows where each has data."
        )
    speeds, share = speeds[:, known], float(known.sum() / shared)
    percent = 100 * (speeds / speeds.mean(axis=1, keepdims=True) - 1)
    summary = {
        "correlation": weighted_correlation(percent[0], percent[1]),
        "rms_difference": float(np.sqrt(np.mean((speeds[0] - speeds[1]) ** 2))),
        "mean_difference": float(np.mean(speeds[0] - speeds[1])),
        "rms_difference_percent": float(np.std(percent[0] - percent[1])),
        "rms_a_percent": float(percent[0].std()),
        "rms_b_percent": float(percent[1].std()),
    }
    degrees = curve = None
    if (
        area is None
        and is_whole
        and all(footprint(wave_model) is None for wave_model in wave_models)
    ):
        first, second = (
            expand(Model((wave_model,)), degree, **c)
            for wave_model, c in zip(wave_models, chosen, strict=True)
        )
        cross = np.sum(first.coefficients * second.coefficients, axis=(0, 2))
        power = np.sqrt(first.spectrum["power"] * second.spectrum["power"])
        degrees = pd.DataFrame({
            "degree": first.spectrum["degree"],
            "correlation": cross / power.where(power > 0),
            "rms_a_percent": first.spectrum["percent"],
            "rms_b_percent": second.spectrum["percent"],
        })[1:]  # fmt: skip
        if not (everywhere := _sampled_globe(wave_models, chosen)).all():
            (warn if everywhere.mean() < 0.5 else log.info)(
                "The correlation by degree is of the whole globe, though paths sample only "
                f"{np.floor(1000 * everywhere.mean()) / 10:g} % of it in both maps."
            )
    else:
        no_effect("unless both maps are global, and no region is given", "degree")
    if all("aniso2_percent" in f for f in fields):
        curve = coherence(*(f[n][known] for f in fields for n in ("aniso2_percent", "fast2_deg")))
        best = curve.loc[curve["coherence"].fillna(0).idxmax()]
        summary |= {"coherence": best["coherence"], "coherence_rotation_deg": best["rotation_deg"]}
    if any(wave_model.sampling for wave_model in wave_models):
        summary["sampled_share"] = share
    return Comparison(summary, degrees, curve)


def _sampled_globe(wave_models: list[WaveModel], chosen: list[Any]) -> np.ndarray:
    """Whether both are sampled, at equal-area points."""
    points, pairs = sphere.even_points(_POINTS // 10), zip(wave_models, chosen, strict=True)
    return np.all([is_sampled(model, points, c["period"]) for model, c in pairs], axis=0)


def _chosen(
    models: list[Model], wave: str | None, period: float | None, kind: str | None
) -> tuple[list[WaveModel], list[Any]]:
    """Each model's wave, and its period and kind."""
    wave = wave and wave_letter(wave)
    waves = [model.waves[0] for model in models if len(model.waves) == 1]
    stated = [letter for letter in waves if letter != ANY_WAVE]
    if not wave and waves == [ANY_WAVE]:
        warn("The map does not say its wave, so Rayleigh waves are taken. Give `wave`.")
    taken = wave or next(iter(stated), "R" if waves else None)
    wave_models = [model.part(taken if len(model.waves) > 1 else None) for model in models]
    maps = [wave_model for wave_model in wave_models if wave_model.is_map]
    periods = [wave_model.band[0] for wave_model in maps if wave_model.band[0] != ANY_PERIOD]
    kinds = [wave_model.kinds[0] for wave_model in maps]
    for name, asked, fixed, others in (
        ("wave", wave, len(waves), [w for w in stated if w != wave]),
        ("period", period, len(maps), [t for t in periods if not in_band(period or t, (t, t))]),
        ("kind", kind, len(maps), [k for k in kinds if k != kind]),
    ):
        if asked and others:
            conflict = f"`{name}={asked!r}`: one of the two has only the {name} {others[0]}."
            if fixed == len(models):
                raise InputError(f"{conflict} Leave out `{name}` to compare them as they are.")
            warn(f"{conflict} It is compared as it is.")
    period = next(iter(periods), None) if period is None else period
    kind = kind or next(iter(kinds), "phase")
    chosen: list[Any] = [
        {"period": wave_model.band[0], "kind": wave_model.kinds[0]}
        if wave_model.is_map
        else {"period": wave_model.one_period(period), "kind": wave_model.one_kind(kind)}
        for wave_model in wave_models
    ]
    if len(stated) == len(waves) and len(periods) == len(maps):
        first, second = (Observable(p.wave, **c) for p, c in zip(wave_models, chosen, strict=True))
        if first != second:
            log.info(f"A is {first}, and B is {second}.")
    return wave_models, chosen


def _fields(wave_model: WaveModel, points: np.ndarray, period: float) -> dict[str, np.ndarray]:
    fields = local_fields(wave_model, points, np.full(len(points), period))
    return {n: v if n.endswith("velocity") else np.nan_to_num(v) for n, v in fields.items()}


def _shared_points(wave_models: list[WaveModel], region: Region | None) -> np.ndarray:
    candidates = [points_round_the_paths(wave_model, _POINTS) for wave_model in wave_models]
    if region:
        candidates.append(sphere.cap_points(region.cap[0], region.cap[1], _POINTS))
    points = min(candidates, key=lambda spread: spread.var(axis=0).sum())  # the most compact
    inside = wave_models[0].basis.covers(points) & wave_models[1].basis.covers(points)
    return points[inside & region.contains(points) if region else inside]


def coherence(
    size_a: np.ndarray, fast_a: np.ndarray, size_b: np.ndarray, fast_b: np.ndarray
) -> pd.DataFrame:
    """Ritzwoller (2000), eq. 3.38, against the clockwise rotation of A's fast axes."""
    rotation = np.arange(-90.0, 91.0)
    apart = (fast_a - fast_b + rotation[:, None] + 90) % 180 - 90
    overlap = np.exp(-0.5 * (apart / _DIRECTION_ERROR) ** 2) @ (size_a * size_b)
    norm = np.linalg.norm(size_a) * np.linalg.norm(size_b)
    return pd.DataFrame({"rotation_deg": rotation, "coherence": overlap / (norm or np.nan)})
