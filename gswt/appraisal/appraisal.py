"""The public face of appraisal: one object that factorises once and answers many questions."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, cast

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.appraisal.averages import Averages, checked_width, undamped_estimator
from gswt.appraisal.coverage import coverage_fields, nearest_observable
from gswt.appraisal.estimator import MEANINGS, Estimator
from gswt.appraisal.model_estimator import estimator_of, recipe_of, rows_fitted_by
from gswt.appraisal.recovery import recovery_fields, relative_map
from gswt.appraisal.resolution import Projector, kernels, resolution_fields
from gswt.appraisal.spatial import projector
from gswt.appraisal.uncertainty import field_errors, time_errors
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError, warn
from gswt.evaluation.velocities import evaluate
from gswt.inversion.recipe import Recipe
from gswt.io.inputs import ANYTHING, DataLike, ModelLike, as_measurements, as_model
from gswt.keywords import Function, no_effect, public, require
from gswt.measurements.table import Measurements
from gswt.measurements.validation import checked_place
from gswt.model.fields import local_fields, put_sampling_last
from gswt.model.grids import Field, Grid, field_attributes
from gswt.model.model import Model, WaveModel
from gswt.model.sampling import sampling_fields
from gswt.model.statics import static_times
from gswt.model.summary import weighted_correlation
from gswt.overview import Overviewed

if TYPE_CHECKING:
    from xarray import Dataset

_PATTERNS = ("checkerboard", "spike")
_MEANT = {"noise": "propagated data noise", "posterior": "posterior"}


def _on_its_device(method: Function) -> Function:
    @wraps(method)
    def run(self: "Appraisal", *arguments: Any, **keywords: Any) -> Any:
        with runtime.using(*self._machine):
            return method(self, *arguments, **keywords)

    return public(cast(Function, run))


@dataclass(eq=False, repr=False)
class Appraisal(Overviewed):
    """What one wave of a model can be trusted for, from `gswt.appraise`.

    Its methods share one factorisation, which the first of them makes. In each, `step` is the
    grid's spacing in degrees, `period` is in seconds (a map needs none), and `kind` is "phase"
    or "group". `meaning` is "noise", for propagated data noise, or "posterior".

    Attributes
    ----------
    sampling_error : float
        The relative error of each standard deviation: zero where they are exact.
    """

    _wave_model: WaveModel
    _data: Measurements
    _recipe: Recipe
    _machine: tuple[str | None, float | None]
    _samples: int | None
    _seed: int
    _scale: float

    def _overview(self) -> tuple[str, None]:
        return f"{self._wave_model.describe()}, from {len(self._data):,} rows", None

    @cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self._wave_model, self._data, self._recipe, self._samples, self._seed)

    @cached_property
    def _project(self) -> Projector:
        return projector(self._wave_model.basis)

    def _chosen(self, period: float | None, kind: str | None) -> tuple[float, str]:
        return self._wave_model.one_period(period), self._wave_model.one_kind(kind)

    @property
    @_on_its_device
    def sampling_error(self) -> float:
        return self._estimator.sampling_error

    @_on_its_device
    def fields(
        self, step: float | None = None, *, period: float | None = None, kind: str | None = None
    ) -> "Dataset":
        """The model's values, coverage, resolution and both kinds of error, on a grid."""
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._wave_model, step)
        points, covering = grid.points, nearest_observable(self._data, period, kind)
        fields = _described(local_fields(self._wave_model, points, np.full(len(points), period)))
        fields |= coverage_fields(grid, covering)
        fields |= resolution_fields(self._estimator, self._project, points, period, kind)
        for meaning in MEANINGS[: 1 + bool(self._estimator.damping.isotropic)]:
            for name, values in self._errors(points, period, meaning).items():
                about = field_attributes(name)
                label = f"{about['long_name']}: standard deviation, {_MEANT[meaning]}"
                fields[f"{name}_{meaning}"] = values, label, about["units"]
        fields |= self._sampled(points, period)
        return grid.dataset(
            fields,
            "Appraisal",
            period,
            kind=kind,
            coverage_period=covering.observables[0].period,
            sampling_error=self.sampling_error,
            error_scale=self._scale,
        )

    def _sampled(self, points: np.ndarray, period: float) -> dict[str, Field]:
        """Without `path_count`, since the coverage fields say more."""
        found = sampling_fields(self._wave_model, points, period)
        return _described({name: values for name, values in found.items() if name == "sampled"})

    def _errors(self, points: np.ndarray, period: float, meaning: str) -> dict[str, np.ndarray]:
        found = field_errors(self._wave_model, self._estimator.spread(meaning), points, period)
        return {name: self._scale * values for name, values in found.items()}

    @_on_its_device
    def errors(
        self, lat: "ArrayLike", lon: "ArrayLike", meaning: str, *, period: "ArrayLike | None" = None
    ) -> pd.DataFrame:
        """The table of `gswt.evaluate`, with a standard deviation FIELD_MEANING for each field."""
        table = evaluate(Model((self._wave_model,)), lat, lon, period=period)
        for seconds, rows in table.groupby("period"):
            points = points_at(rows["lat"].to_numpy(), rows["lon"].to_numpy())
            for name, values in self._errors(points, seconds, meaning).items():
                table.loc[rows.index, f"{name}_{meaning}"] = values
        put_sampling_last(table)
        return table

    @_on_its_device
    def time_errors(self, data: "DataLike", meaning: str) -> np.ndarray:
        """The standard deviation in seconds of the time that the model predicts for each row."""
        data = as_measurements(data)
        if data.waves != [self._wave_model.wave]:
            raise InputError(
                f"This appraisal is of wave {self._wave_model.wave}. Select those rows."
            )
        return self._scale * time_errors(self._estimator, self._estimator.spread(meaning), data)

    @_on_its_device
    def kernel(
        self,
        at: "ArrayLike",
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        term: str = defaults.TERM,
        method: str = defaults.AVERAGING_METHOD,
        tradeoff: float = defaults.TRADEOFF,
        width: float | None = None,
    ) -> "Dataset":
        """The averaging kernel of the estimate at one place, per km², on a grid.

        Parameters
        ----------
        at : (lat, lon)
            In geographic degrees.
        term : str
            Whose estimate: "isotropic", "cos2", "sin2"...
            The result has a field for each term of the truth.
        method : {"model", "backus-gilbert", "sola"}
        tradeoff, width : float
            As in `averages`.
        """
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._wave_model, step, 1.0)
        lat, lon = checked_place("at", at)
        basis, point = self._wave_model.basis, points_at(lat, lon)
        names = ["isotropic", *(f"{w}{n}" for n in basis.orders for w in ("cos", "sin"))]
        allowed = names if method == "model" else names[:3]
        require("term", term, allowed.__contains__, f"one of {', '.join(allowed)}")
        if not basis.covers(point)[0]:
            raise InputError(
                f"`at=({lat[0]:g}, {lon[0]:g})` is outside the model. Choose a place in it."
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
            f"kernel_{name}": (weight / (4 * np.pi * RADIUS_KM**2), f"weight on {name}", "km-2")
            for name, weight in zip(names, values.T, strict=True)
        }
        title = f"Kernel of the {term} estimate ({method})"
        return grid.dataset(fields, title, period, target_lat=lat[0], target_lon=lon[0])

    @_on_its_device
    def averages(
        self,
        method: str,
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        tradeoff: float = defaults.TRADEOFF,
        width: float | None = None,
    ) -> "Dataset":
        """Backus-Gilbert or SOLA estimates from the data of one measured period, on a grid.

        They take the model's basis, reference and theory, but not its damping (Tanimoto & Anderson
        1985, section 6).

        Parameters
        ----------
        method : {"backus-gilbert", "sola"}
        tradeoff : float
            A larger one gives wider kernels and smaller errors.
        width : float, optional
            The standard deviation in km of SOLA's Gaussian target.
        """
        (period, kind), grid = self._chosen(period, kind), Grid.over(self._wave_model, step, 5.0)
        averages = self._averages(method, period, kind, tradeoff, width)
        problem = averages.estimator.problem
        delay = np.asarray(problem.equations.delay - static_times(self._wave_model, problem.data))
        fields = averages.fields(grid.points, delay, self._scale)
        fields |= _described({name: f[0] for name, f in fields.items() if not f[1]})
        fields |= self._sampled(grid.points, period)
        title = "SOLA" if width else "Backus-Gilbert"
        return grid.dataset(fields, title, period, tradeoff=tradeoff, target_width_km=width or 0.0)

    def _averages(
        self, method: str, period: float, kind: str, tradeoff: float, width: float | None
    ) -> Averages:
        wave_model = self._wave_model
        radians = checked_width(wave_model.basis.spacing, method, tradeoff, width)
        estimator = undamped_estimator(wave_model, self._data, self._recipe, period, kind, method)
        return Averages(estimator, self._project, tradeoff, radians)

    @_on_its_device
    def recover(
        self,
        pattern: "ModelLike",
        step: float | None = None,
        *,
        period: float | None = None,
        kind: str | None = None,
        size: float | None = None,
        amplitude: float = defaults.AMPLITUDE,
        at: "ArrayLike | None" = None,
        noise: float = defaults.NOISE,
    ) -> "Dataset":
        """Invert synthetic times on the data's own paths, as the model was inverted.

        Parameters
        ----------
        pattern : "checkerboard", "spike", Model or file name
            The true map. It is the same at every period.
        size : float, optional
            The side of a square, or the spike's full width at half its height, in km.
        amplitude : float
            Of the checkerboard or spike, in per cent.
        at : (lat, lon), optional
            Where the spike is, in degrees.
        noise : float
            A factor on the data's errors, which size the noise that is added.
        """
        about: Any = {"period": period, "kind": kind, "unstated": ANYTHING}
        (period, kind), wave_model = self._chosen(period, kind), self._wave_model
        require("noise", noise, lambda factor: 0 <= factor < np.inf, "a factor, zero or more")
        if isinstance(pattern, str | os.PathLike) and (
            pattern in _PATTERNS or not os.path.isfile(pattern)
        ):
            pattern = str(pattern)
        else:
            pattern = as_model(pattern, name="pattern", **about)
            no_effect("on a test of a given map", "size", "amplitude", "at")
        if pattern == "checkerboard":
            no_effect("on a checkerboard", "at")
        if not noise:
            no_effect("on a test without noise", "seed", "error_scale")
        grid = Grid.over(wave_model, step, 1.0)
        centre = None if at is None else points_at(*checked_place("at", at))[0]
        truth = relative_map(pattern, wave_model, period, size, amplitude, centre)
        fields = recovery_fields(
            self._estimator, truth, grid.points, period, kind, noise * self._scale, self._seed
        )
        correlation = weighted_correlation(
            fields["true_percent"][0], fields["recovered_percent"][0], grid.areas
        )
        return grid.dataset(fields, "Recovery test", period, correlation=correlation, noise=noise)


def warn_of_idle_seed(sampling_errors: Iterable[float]) -> None:
    """For a run that draws no noise of its own."""
    if not any(sampling_errors):
        no_effect("on exact errors. Give a number of samples to draw some", "seed")


def _described(values: dict[str, np.ndarray]) -> dict[str, Field]:
    about = {name: field_attributes(name) for name in values}
    return {name: (values[name], a["long_name"], a["units"]) for name, a in about.items()}


@public
def appraise(
    model: "ModelLike",
    data: "DataLike",
    *,
    wave: str | None = None,
    samples: int | None = None,
    seed: int = defaults.SEED,
    error_scale: float | None = None,
    device: str | None = None,
    memory: float | None = None,
) -> Appraisal:
    """The coverage, resolution and errors of one wave of a model.

    Parameters
    ----------
    model : Model or file name
    data : Measurements, file name or table
        What the model was made from.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    samples : int, optional
        Take the errors from this many random solves. By default maps and small dispersion models
        are appraised exactly, and others from 64 samples.
    seed : int
        Of the samples, and of a recovery test's noise.
    error_scale : float, optional
        A factor on the data's errors. The default gives the errors that the model fitted. If it
        fitted none it is 1, or for data that state none, √(χ²/N).
    device, memory : optional
        As in `gswt.invert`.

    Returns
    -------
    Appraisal
        Its methods give the results.

    Notes
    -----
    Ritzwoller (2000), 3.2.4, and Levshin et al. (2005), eqs 9 and 13.

    Examples
    --------
    >>> import gswt
    >>> data = gswt.read(gswt.synthesize("tiny")[0].to_table(), wave="R", period=50)
    >>> model = gswt.invert_map(data, basis="splines:92", damping=3e4)
    >>> "phase_velocity_noise" in gswt.appraise(model, data).errors(32, 90, "noise")
    True
    """
    model = as_model(model, unstated=ANYTHING)
    appraisal = appraisal_of(model, data, wave, samples, seed, error_scale, (device, memory))
    if appraisal._wave_model.anisotropy_is_unsupported:
        warn(
            "The data did not support anisotropy, so it was damped away, and its errors are tiny. "
            "To learn how much they would allow, make the model with `anisotropy_damping=4`."
        )
    return appraisal


def appraisal_of(
    model: Model,
    data: "DataLike",
    wave: str | None,
    samples: int | None = None,
    seed: int = defaults.SEED,
    error_scale: float | None = None,
    machine: tuple[str | None, float | None] = (None, None),
) -> Appraisal:
    data = as_measurements(data, model)
    if jax.process_count() > 1:
        raise InputError("An appraisal works in a single process. Start only one.")
    require("samples", samples, lambda n: n is None or 4 <= n <= 100_000, "4 to 100,000")
    require("seed", seed, lambda number: number >= 0, "a whole number, zero or more")
    wave_model = model.part(wave or (data.waves[0] if len(data.waves) == 1 else None))
    data = rows_fitted_by(model, wave_model, data)
    recipe = recipe_of(model, wave_model, data)
    if error_scale is None and wave_model.errors:
        error_scale = wave_model.errors.level
    elif error_scale is None:
        fits = [fit for fit in model.fits if fit.wave == wave_model.wave]
        chi2 = np.average([f.chi2 for f in fits], weights=[f.n_effective for f in fits])
        unstated = np.isnan(data.sigma).all() and not recipe.errors.sigma_floor
        error_scale = float(np.sqrt(chi2)) if unstated else 1.0
    require("error_scale", error_scale, lambda factor: 0 < factor < np.inf, "a positive factor")
    return Appraisal(wave_model, data, recipe, machine, samples, seed, float(error_scale))
