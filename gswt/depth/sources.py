"""What `invert_depth` is given: one curve, or models and maps; and their curves at some places."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt import defaults
from gswt.depth.local_curves import LocalCurves
from gswt.depth.map_errors import appraised_errors, coverage_errors
from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io import model_file
from gswt.io.inputs import is_name, names_model
from gswt.io.local_curves import holds_curve, read_local_curve
from gswt.io.maps.map_sets import PeriodMap, read_map_set
from gswt.io.tables.observed_values import any_kind
from gswt.keywords import no_effect, refuse_given, require, was_given
from gswt.measurements.table import Observable
from gswt.measurements.wave_names import wave_letter
from gswt.model.fields import local_slowness
from gswt.model.model import Model, WaveModel
from gswt.model.sampling import is_sampled
from gswt.normal_modes.flat_slopes import KINDS
from gswt.progress import log

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_PERIODS, _MOST_PERIODS = 5, 8  # of the global parameterization
_LONG_PERIOD = 15.0  # s: shorter waves see more of a crust than its five unknowns can show
_GROUP_OVER_PHASE = defaults.GROUP_ERROR / defaults.PHASE_ERROR


@dataclass(frozen=True, eq=False)
class Sources:
    curve: "pd.DataFrame | None" = None
    parts: tuple[tuple[Model, WaveModel], ...] = ()
    maps: tuple[PeriodMap, ...] = ()
    kind: str | None = None  # that is asked of the models
    periods: np.ndarray | None = None

    @property
    def suit_global(self) -> bool:
        """Whether they are dispersion models of the fundamental mode at long periods."""
        if (
            self.curve is not None
            or self.maps
            or any(p.is_map or p.overtone for _, p in self.parts)
        ):
            return False
        bands = [p.band[0] for _, p in self.parts] if self.periods is None else self.periods
        return min(bands) >= _LONG_PERIOD

    @property
    def know_paths(self) -> bool:
        return bool(self.maps) or any(wave_model.sampling for _, wave_model in self.parts)

    def curves_at(
        self, points: np.ndarray, percent: Mapping[str, float], derived: bool, data: Any
    ) -> LocalCurves:
        """`percent` is the error of each kind. A model may give kinds that are only `derived`."""
        if self.curve is not None:
            refuse_given("a curve has no appraisal", "data")
            return _of_curve(self.curve, percent)
        if not self.parts:
            refuse_given("only a model of gswt's can be appraised", "data")
        columns = [_of_map(one, points, percent) for one in self.maps]
        for model, wave_model in self.parts:
            observables = self._observables(model, wave_model, derived)
            columns += _of_model(model, wave_model, observables, points, percent, data)
        if not columns:
            raise InputError(f"`kind={self.kind!r}`: nothing of that kind was measured. Omit it.")
        each, *arrays = zip(*columns, strict=True)
        values, errors, shared = map(np.column_stack, arrays)
        return LocalCurves(each, values, errors, shared if (shared > 0).any() else None)

    def _observables(self, model: Model, part: WaveModel, derived: bool) -> list[Observable]:
        fits = [fit for fit in model.fits if fit.wave == part.wave]
        measured = {fit.kind for fit in fits}
        kinds = measured or set(part.kinds[:1])
        if (derived and measured != {"group"}) or self.kind:
            kinds = set(part.kinds)
        found = []
        for kind in sorted(kinds & {self.kind} if self.kind else kinds, reverse=True):
            own = np.unique([fit.period for fit in fits if fit.kind == kind])
            count = part.frequencies.size
            if self.periods is not None:
                periods = self.periods[part.covers(self.periods)]
            elif part.is_map:
                periods = np.array(part.band[:1])
            elif derived or not len(own):
                count = int(np.clip(count, _FEWEST_PERIODS, _MOST_PERIODS))
                periods = np.geomspace(*part.band, count)
            else:
                # More periods than the model has functions of frequency would only repeat them.
                even = np.geomspace(own[0], own[-1], count)
                nearest = np.abs(np.log(even[:, None] / own)).argmin(axis=1)
                periods = own if len(own) <= count else own[np.unique(nearest)]
            found += [Observable(part.wave, float(t), kind, part.overtone) for t in periods]
            if len(periods) > 1:
                listed = ", ".join(f"{period:.3g}" for period in periods)
                log.info(f"Wave {part.wave}: fitting {kind} velocity at {listed} s.")
        return found


def is_curve(file: FilePath, columns: Any) -> bool:
    return not names_model(file) and holds_curve(file, columns)


def sources_of(
    given: Any, wave: str | None, kind: str | None, periods: Any, columns: Any, geocentric: bool
) -> Sources:
    require("kind", kind, lambda k: k is None or any_kind(k) in KINDS, ", ".join(KINDS))
    wave, kind = wave and wave_letter(wave), kind and any_kind(kind)
    listed = list(given) if isinstance(given, list | tuple) else [given]
    tables = [one for one in listed if isinstance(one, Mapping) or hasattr(one, "columns")]
    names = [one for one in listed if is_name(one) and not names_model(one)]
    models = [model_file.load(one) for one in listed if is_name(one) and names_model(one)]
    models += [one for one in listed if isinstance(one, Model)]
    if not listed or len(tables) + len(names) + len(models) < len(listed):
        raise InputError(
            "`model` takes a model, a curve as a table, or the names of such files or of maps, "
            f"not a {type(given).__name__}."
        )
    curves = tables + [name for name in names if is_curve(name, columns)]
    if curves:
        if len(curves) < len(listed):
            raise InputError("Some of these are curves, and some are not. Give one sort.")
        refuse_given("a curve has its own, and all are fitted", "periods")
        no_effect("on a curve", "step", "map_geocentric")
        import pandas as pd

        return Sources(pd.concat([read_local_curve(c, wave, kind, columns) for c in curves]))
    maps = read_map_set(names, wave, kind, periods, columns, geocentric) if names else []
    if not names:
        no_effect("on a model", "columns", "map_geocentric")
    if len(models) == 1 and wave:
        models[0].part(wave)
    parts = [(m, part) for m in models for part in m.parts if wave in (None, part.wave)]
    for _, part in parts:
        if part.wave not in ("L", "R"):
            raise InputError(f"Depth needs Love or Rayleigh waves, not {part.wave}. Give those.")
        if part.is_gridded and (grid := part.reference_map):
            observable = Observable(part.wave, part.band[0], part.kinds[0], part.overtone)
            maps.append(PeriodMap(observable, grid))
    parts = [(model, part) for model, part in parts if not part.is_gridded]
    if not parts and not maps:
        raise InputError(f"`wave={wave!r}`: none of these models has that wave. Omit it.")
    asked = _checked_periods(periods, [p for _, p in parts]) if periods and not names else None
    return Sources(None, tuple(parts), tuple(maps), kind, asked)


def _checked_periods(periods: Any, wave_models: Sequence[WaveModel]) -> np.ndarray | None:
    if not wave_models:
        refuse_given("these maps have been read already", "periods")
        return None
    inside = np.any([wave_model.covers(periods) for wave_model in wave_models], axis=0)
    if not inside.any():
        wave_models[0].checked_period(periods)
    if not inside.all():
        outside = ", ".join(f"{period:g}" for period in np.array(periods)[~inside])
        warn(f"The model does not reach {outside} s, so those periods are not used.")
    return np.array(periods, float)[inside]


def _of_curve(table: "pd.DataFrame", percent: Mapping[str, float]) -> LocalCurves:
    values, sigma = (table[name].to_numpy(float) for name in ("velocity", "sigma"))
    unstated = table["kind"][np.isnan(sigma)]
    for kind in percent:
        if count := int((unstated == kind).sum()):
            log.info(f"{count} {kind} rows state no error: taking {percent[kind]:g} %.")
        elif (table["kind"] == kind).any():
            no_effect("on a curve that states its own errors", f"{kind}_error")
    sigma = np.where(np.isnan(sigma), values * table["kind"].map(percent).to_numpy() / 100, sigma)
    rows = table[list(Observable._fields)].itertuples(index=False)
    return LocalCurves(tuple(Observable(*row) for row in rows), values[None], sigma[None])


def _of_map(one: PeriodMap, points: np.ndarray, percent: Mapping[str, float]) -> tuple:
    kind, values = one.observable.kind, replace(one.grid, background=None).velocity_at(points)
    if was_given(f"{kind}_error"):
        return one.observable, values, values * percent[kind] / 100, 0 * values
    errors = values * (one.percent or percent[kind]) / 100
    if one.error:
        errors = np.hypot(errors, np.nan_to_num(one.error.velocity_at(points)))
    return one.observable, values, errors, 0 * values


def _of_model(
    model: Model,
    part: WaveModel,
    observables: list[Observable],
    points: np.ndarray,
    percent: Mapping[str, float],
    data: Any,
) -> list[tuple]:
    """An error that the user gave holds everywhere. A default is a floor under the map's own."""
    appraised = None
    if data is not None and observables:
        inside = part.basis.covers(points)
        appraised = np.zeros((len(points), len(observables)))
        appraised[inside] = appraised_errors(model, part, data, points[inside], observables)
    measured, columns = {fit.kind for fit in model.fits if fit.wave == part.wave}, []
    for index, observable in enumerate(observables):
        _, period, kind, _ = observable
        slowness = local_slowness(part, points, np.array([period]))[:, 0, part.kinds.index(kind)]
        is_known = is_sampled(part, points, period) & part.basis.covers(points) & (slowness > 0)
        values = 1 / np.where(is_known, slowness, np.nan)
        if appraised is not None:
            own = appraised[:, index]
        elif was_given(f"{kind}_error"):
            own = 0 * values
        else:
            own = coverage_errors(model, part, points, observable)
            own *= _GROUP_OVER_PHASE if kind == "group" and kind not in measured else 1
        errors = values * np.hypot(percent[kind] / 100, own)
        columns.append((observable, values, errors, values * own))
    return columns
