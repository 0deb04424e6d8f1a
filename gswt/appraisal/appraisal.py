"""The public face of appraisal: one object that factorises once and answers many questions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.appraisal.averages import Averages
from gswt.appraisal.coverage import coverage_fields, nearest_observable
from gswt.appraisal.estimator import MEANINGS, Estimator, Exact, Sampled
from gswt.appraisal.patterns import relative_map
from gswt.appraisal.rebuilding import dense_bytes, estimator_of, own_data, settings_of
from gswt.appraisal.resolution import Projector, kernels, resolution_fields
from gswt.appraisal.spatial import Field, Grid, projector
from gswt.appraisal.uncertainty import field_errors, time_errors
from gswt.bases.frequency import frequency_functions
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.earth.reference import ReferenceCurve, in_band
from gswt.errors import InputError, bound_arguments, giving, no_effect, spelt_as_keywords
from gswt.evaluation.velocities import evaluate
from gswt.inversion.recipe import Settings
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import Measurements, require_rows
from gswt.measurements.validation import checked_places
from gswt.model.fields import local_fields
from gswt.model.grids import field_attributes
from gswt.model.model import Model, WaveModel
from gswt.model.statics import static_times
from gswt.model.summary import weighted_correlation
from gswt.operator.background import background_times

if TYPE_CHECKING:
    from xarray import Dataset

Method = TypeVar("Method", bound=Callable)
Place = tuple[float, float]
_METHODS = ("model", "backus-gilbert", "sola")
_MEANT = {"noise": "propagated data noise", "posterior": "posterior"}


def _as_it_is(name: str, value: Any) -> Any:
    return value


def _on_its_device(method: Method) -> Method:
    @wraps(method)
    def run(self: "Appraisal", *arguments: Any, **keywords: Any) -> Any:
        given = bound_arguments(method, (self, *arguments), keywords)
        given = {name: self._accepted(name, value) for name, value in given.items()}
        machine = self._settings.device, self._settings.memory
        with giving(spelt_as_keywords(given)), runtime.using(*machine):
            return method(**given)

    return run  # type: ignore[return-value]


@dataclass(eq=False, repr=False)
class Appraisal:
    """Of one wave of a model, from `gswt.appraise`. Its methods are public.

    Throughout, `step` is a grid's in degrees, `period` is in seconds and a map needs none, `kind`
    is phase or group, and `meaning` is "noise" (propagated data noise) or "posterior".
    """

    _part: WaveModel
    _data: Measurements
    _settings: Settings
    _samples: int | None
    _seed: int
    _scale: float
    # Makes an argument, by its name, into what the method takes: a file's name into a map.
    _accepted: Callable[[str, Any], Any] = _as_it_is

    @cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self._part, self._data, self._settings, self._samples, self._seed)

    @cached_property
    def _project(self) -> Projector:
        return projector(self._part.basis)

    def _chosen(self, period: float | None, kind: str | None) -> tuple[float, str]:
        part = self._part
        return part.one_period(period), part.kinds[part.kind_index(kind)]

    @property
    @_on_its_device
    def sampling_error(self) -> float:
        """The relative error of each standard deviation: zero where they are exact."""
        own = self._estimator
        return float(1 / np.sqrt(2 * own.samples)) if isinstance(own, Sampled) else 0.0

    @_on_its_device
    def fields(
        self, step: float | None = None, *, period: float | None = None, kind: str | None = None
    ) -> "Dataset":
        """The model's values, coverage, resolution and both kinds of error, on a grid."""
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._part, step)
        points, covering = grid.points, nearest_observable(self._data, period, kind)
        fields = _described(local_fields(self._part, points, np.full(len(points), period)))
        fields |= coverage_fields(grid, covering)
        fields |= resolution_fields(self._estimator, self._project, points, period, kind)
        for meaning in MEANINGS[: 1 + bool(self._estimator.damping.isotropic)]:
            for name, values in self._errors(points, period, meaning).items():
                about = field_attributes(name)
                label = f"{about['long_name']}: standard deviation, {_MEANT[meaning]}"
                fields[f"{name}_{meaning}"] = values, label, about["units"]
        return grid.dataset(
            fields,
            "Appraisal",
            period,
            kind=kind,
            coverage_period=covering.observables[0].period,
            sampling_error=self.sampling_error,
            error_scale=self._scale,
        )

    def _errors(self, points: np.ndarray, period: float, meaning: str) -> dict[str, np.ndarray]:
        found = field_errors(self._part, self._estimator.spread(meaning), points, period)
        return {name: self._scale * values for name, values in found.items()}

    @_on_its_device
    def errors(
        self, lat: ArrayLike, lon: ArrayLike, meaning: str, *, period: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The table of `gswt.evaluate`, with a standard deviation FIELD_MEANING for each field."""
        table = evaluate(Model((self._part,)), lat, lon, period=period)
        for own, rows in table.groupby("period"):
            points = points_at(rows["lat"].to_numpy(), rows["lon"].to_numpy())
            for name, values in self._errors(points, own, meaning).items():
                table.loc[rows.index, f"{name}_{meaning}"] = values
        return table

    @_on_its_device
    def time_errors(self, data: Measurements, meaning: str) -> np.ndarray:
        """The standard deviation in seconds of the time that the model predicts for each row."""
        require_rows(data)
        if data.waves != [self._part.wave]:
            raise InputError(f"This appraisal is of wave {self._part.wave}. Select those rows.")
        return self._scale * time_errors(self._estimator, self._estimator.spread(meaning), data)

    @_on_its_device
    def kernel(
        self,
        at: Place,
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        term: str = "isotropic",
        method: str = "model",
        tradeoff: float = 0.1,
        width: float | None = None,
    ) -> "Dataset":
        """The averaging kernel, per km², of the estimate of `term` at (lat, lon).

        `term` is "isotropic", "cos2", "sin2"...; there is a field for each term of the truth.
        `method` is "model", or with its keywords one of `averages`.
        """
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._part, step, 1.0)
        basis, point = self._part.basis, _point(at)[None]
        names = ["isotropic", *(f"{w}{n}" for n in basis.orders for w in ("cos", "sin"))]
        allowed = names if method == "model" else names[:3]
        if term not in allowed:
            raise InputError(f"--term {term}: give one of {', '.join(allowed)}.")
        if not basis.covers(point)[0]:
            raise InputError(
                f"--at {at[0]:g} {at[1]:g} is outside the model. Choose a place in it."
            )
        if method == "model":
            no_effect("on the model's own kernel", "tradeoff", "width")
            functional = basis.design(point).toarray()[[names.index(term)]].T
            found = kernels(self._estimator, self._project, functional, period, kind)
        else:
            averages = self._averages(method, period, kind, tradeoff, width)
            found = averages.solution(point)[1][:, names.index(term)]
        values = basis.local_terms(found.reshape(basis.size, -1), grid.points)
        fields = {
            f"kernel_{name}": (own / (4 * np.pi * RADIUS_KM**2), f"weight on {name}", "km-2")
            for name, own in zip(names, values.T, strict=True)
        }
        title = f"Kernel of the {term} estimate ({method})"
        return grid.dataset(fields, title, period, target_lat=at[0], target_lon=at[1])

    @_on_its_device
    def averages(
        self,
        method: str,
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        tradeoff: float = 0.1,
        width: float | None = None,
    ) -> "Dataset":
        """ "backus-gilbert" or "sola" estimates from the data of one measured period.

        They take the model's basis, reference and theory, but not its damping. A larger `tradeoff`
        gives wider kernels and smaller errors. `width` is the standard deviation in km of SOLA's
        Gaussian target.
        """
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._part, step, 5.0)
        averages = self._averages(method, period, kind, tradeoff, width)
        job = averages.estimator.job
        delay = job.data.time - job.background - static_times(self._part, job.data)
        fields = averages.fields(grid.points, delay, self._scale)
        fields |= _described({name: f[0] for name, f in fields.items() if not f[1]})
        title = "SOLA" if width else "Backus-Gilbert"
        return grid.dataset(fields, title, period, tradeoff=tradeoff, target_width_km=width or 0.0)

    def _averages(
        self, method: str, period: float, kind: str, tradeoff: float, width: float | None
    ) -> Averages:
        part, data = self._part, nearest_observable(self._data, period, kind)
        if method not in _METHODS[1:]:
            raise InputError(f"--method {method}: give one of {', '.join(_METHODS)}.")
        least = 0.3 * part.basis.spacing * RADIUS_KM
        if (method == "sola") != (width is not None) or not (width is None or width >= least):
            raise InputError(f"--width goes with --method sola, and takes {least:.3g} km or more.")
        if not 1e-8 <= tradeoff <= 1e8:
            raise InputError(f"--tradeoff {tradeoff}: give a positive number; 0.01 to 10 is usual.")
        observable = data.observables[0]
        if observable.kind != kind or not in_band(period, (observable.period, observable.period)):
            raise InputError(
                f"--method {method} averages the data of one period, and there are no {kind} data "
                f"at {period:g} s. The nearest are {observable}."
            )
        size = part.basis.size * part.basis.n_terms
        runtime.require_memory(dense_bytes(size), f"--method {method}", "Use a coarser basis.")
        frequencies = frequency_functions([observable.period])
        slowness = float(part.reference.slowness(observable.period, kind))
        alone = replace(
            part,
            kinds=(kind,),
            frequencies=frequencies,
            reference=ReferenceCurve(part.reference.name, frequencies.band, (slowness,)),
            coefficients=np.zeros((part.basis.size, part.basis.n_terms, 1)),
            solve={"damping": 0.0},
        )
        plain = replace(self._settings, statics=(), robust=False, window=None)
        estimator = estimator_of(alone, data, plain, None, self._seed)
        assert isinstance(estimator, Exact)
        return Averages(estimator, self._project, tradeoff, width and width / RADIUS_KM)

    @_on_its_device
    def recover(
        self,
        pattern: str | Model,
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        size: float | None = None,
        amplitude: float = 2.0,
        at: Place | None = None,
        noise: float = 1.0,
    ) -> "Dataset":
        """Invert synthetic times on the data's own paths, as the model was inverted.

        `pattern` is "checkerboard", "spike" (at `at`) or any map; `size` is in km, `amplitude` in
        per cent, and `noise` a factor on the data's errors. It is the same at every period.
        """
        (period, kind), part, data = self._chosen(period, kind), self._part, self._data
        if not 0 <= noise < np.inf:
            raise InputError(f"--noise {noise}: give a factor, zero or more.")
        if isinstance(pattern, Model):
            no_effect("on a test of a given map", "size", "amplitude", "at")
        elif pattern == "checkerboard":
            no_effect("on a checkerboard", "at")
        if not noise:
            no_effect("on a test without noise", "seed", "error_scale")
        grid = Grid.over(part, step, 1.0)
        truth = relative_map(pattern, part, period, size, amplitude, at and _point(at))
        estimator = self._estimator
        stretch = background_times(replace(part, reference_map=truth), data) / data.length_km - 1
        delay = stretch * data.length_km * part.response(data.observables)[0][data.observable]
        draws = np.random.default_rng(self._seed).standard_normal(len(data))
        delay += noise * self._scale * estimator.sigma * draws
        x = estimator.estimate(estimator.right_side(delay[:, None]))
        found = replace(
            estimator.job.problem.model(x.reshape(part.coefficients.shape)), reference_map=None
        )
        values = local_fields(found, grid.points, np.full(len(grid.points), period))
        recovered = 100 * (values[f"{kind}_velocity"] * part.reference.slowness(period, kind) - 1)
        true = 100 * (truth.velocity_at(grid.points) - 1)
        fields = {
            "true_percent": (true, "true velocity anomaly", "percent"),
            "recovered_percent": (recovered, "recovered velocity anomaly", "percent"),
        }
        for order in part.basis.orders:
            false = values[f"aniso{order}_percent"]
            fields[f"false_aniso{order}_percent"] = false, f"false {order}-zeta term", "percent"
        correlation = weighted_correlation(true, recovered, grid.areas)
        return grid.dataset(fields, "Recovery test", period, correlation=correlation, noise=noise)


def warn_of_idle_seed(sampling_errors: Iterable[float]) -> None:
    """For a run that draws no noise of its own."""
    if not any(sampling_errors):
        no_effect("on exact errors. Give a number of samples to draw some", "seed")


def _described(values: dict[str, np.ndarray]) -> dict[str, Field]:
    about = {name: field_attributes(name) for name in values}
    return {name: (values[name], a["long_name"], a["units"]) for name, a in about.items()}


def _point(at: Place) -> np.ndarray:
    return points_at(*checked_places(at[:1], at[1:], RowChecker("--at")))[0]


def appraise(
    model: Model,
    data: Measurements,
    *,
    wave: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    error_scale: float | None = None,
    device: str | None = None,
    memory: float | None = None,
) -> Appraisal:
    """The coverage, resolution and errors of one wave of `model`, which was made from `data`.

    Maps and small dispersion models are appraised exactly; others, or any if `samples` is given,
    from that many seeded solves (64). `error_scale` multiplies the data's errors: by default 1,
    or for data that state none, the fit's √(χ²/N).
    """
    require_rows(data)
    if jax.process_count() > 1:
        raise InputError("An appraisal works in a single process. Start only one.")
    if not (samples is None or 4 <= samples <= 100_000) or seed < 0:
        raise InputError("--samples takes 4 to 100,000, and --seed a whole number from 0.")
    part = model.part(wave or (data.waves[0] if len(data.waves) == 1 else None))
    data = own_data(model, part, data)
    settings = replace(settings_of(model), device=device, memory=memory)
    if error_scale is None:
        fits = [fit for fit in model.fits if fit.wave == part.wave]
        chi2 = np.average([f.chi2 for f in fits], weights=[f.n_effective for f in fits])
        error_scale = (
            np.sqrt(chi2) if np.isnan(data.sigma).all() and not settings.sigma_floor else 1
        )
    if not 0 < error_scale < np.inf:
        raise InputError(f"--error-scale {error_scale}: give a positive factor.")
    return Appraisal(part, data, settings, samples, seed, float(error_scale))
