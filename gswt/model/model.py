"""The one kind of model: a map is a dispersion model with a single frequency function."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gswt.bases.frequency import FrequencyFunctions, frequency_functions
from gswt.bases.functions import BasisFunctions
from gswt.bases.harmonics import HarmonicFunctions
from gswt.deferred import pd
from gswt.earth.reference import ReferenceCurve, in_band, prem
from gswt.errors import InputError
from gswt.measurements.error_law import ErrorLaw, PeriodErrors
from gswt.measurements.table import WAVE_NAMES, Observable, Source
from gswt.measurements.wave_names import wave_letter
from gswt.model.gridded import GriddedMap
from gswt.model.sampling import Sampling
from gswt.overview import Overviewed
from gswt.parts import warn_of_idle_parameters
from gswt.theories import GreatCircle
from gswt.theories.theory import Theory

# These stand for the wave and period of a gridded map that does not state them.
ANY_WAVE, ANY_PERIOD = "any", 1e-9
NO_ANISOTROPY = 1e5  # a factor on the damping that leaves next to none
_CHOSEN = (
    *("damping", "anisotropy_damping", "basis"),
    *("fit_errors", "robust", "station_terms", "route_terms"),
)


@dataclass(frozen=True)
class Fit:
    """How well one wave, period and kind is predicted.

    Attributes
    ----------
    wave, period, kind, overtone
        What was measured. The period is in seconds.
    n, n_effective
        The number of rows, and the sum of their squared path weights.
    residual_variance : float or None
        Σ residual² / Σ (observed - reference)², or None if that is 0/0.
    chi2, rms : float
        χ² over `n_effective`, and the rms residual in seconds. χ² is measured with the stated
        errors, or where there are none with the fitted ones.
    """

    wave: str
    period: float
    kind: str
    n: int
    n_effective: float
    residual_variance: float | None
    chi2: float
    rms: float
    overtone: int = 0


class Static(NamedTuple):
    """A time that is added to predictions for one station, event, route or distance."""

    period: float
    kind: str
    type: str  # station, event, route or distance
    name: str  # a label, "lat lon", or a distance in km to interpolate between
    seconds: float


@dataclass(frozen=True, eq=False)
class WaveModel:
    """One wave's slowness in s/km: reference(f) + Σ coefficients[i, t, j] basis_it(x) B_j(f)."""

    wave: str
    kinds: tuple[str, ...]  # of velocity that it gives; a map gives only the kind measured
    basis: BasisFunctions
    frequencies: FrequencyFunctions
    reference: ReferenceCurve
    coefficients: np.ndarray
    solve: Mapping[str, Any] = field(default_factory=dict)  # damping, iterations, residual...
    theory: Theory = field(default_factory=GreatCircle)
    overtone: int = 0
    reference_map: GriddedMap | None = None  # takes the place of the curve, which is then its mean
    statics: tuple[Static, ...] = ()
    sampling: Sampling | None = None  # where its data were, if it knows
    stations: Mapping[str, Any] = field(default_factory=dict)  # (lat, lon), if terms act in pairs
    errors: ErrorLaw | None = None  # if they were fitted

    @property
    def standard(self) -> ReferenceCurve:
        """PREM's curve for this wave."""
        return prem(self.wave, self.overtone)

    def wavelength(self, observable: Observable) -> float:
        """In km. A map of group velocity knows no phase velocity, so it may borrow PREM's."""
        borrowed = "phase" not in self.kinds and in_band(observable.period, self.standard.band)
        curve = self.standard if borrowed else self.reference
        return float(observable.period / curve.slowness(observable.period))

    @property
    def band(self) -> tuple[float, float]:
        return self.frequencies.band

    @property
    def is_map(self) -> bool:
        return self.frequencies.size == 1

    @property
    def anisotropy_is_unsupported(self) -> bool:
        """Whether an automatic damping took it away."""
        return self.solve.get("anisotropy_damping") == NO_ANISOTROPY

    @property
    def is_gridded(self) -> bool:
        """Whether it is a gridded map, and not a perturbation of one."""
        return self.reference_map is not None and not self.coefficients.any()

    @property
    def unit_slowness(self) -> float:
        """The s/km in one unit of a solve's unknowns: the band's mean reference slowness."""
        return float(self.reference.slowness(np.geomspace(*self.band, 16)).mean())

    def describe(self) -> str:
        what = f"{WAVE_NAMES[self.wave]} {' and '.join(self.kinds)} at {self.describe_band()}"
        on = self.reference.name if self.is_gridded else self.basis.describe()
        made = [f"{order}ζ" for order in self.basis.orders]
        if "damping" in self.solve:
            made += [f"{self.theory.name} theory", f"damping {self.solve['damping']:g}"]
        return ", ".join([what, f"on {on}", *made])

    def describe_band(self, digits: int = 6) -> str:
        low, high = (f"{period:.{digits}g}" for period in self.band)
        return f"{low} s" if low == high else f"{low} to {high} s"

    def kind_index(self, kind: str | None) -> int:
        if kind not in (None, *self.kinds):
            raise InputError(
                f"`kind={kind!r}`: this model gives {' and '.join(self.kinds)} velocity."
            )
        return self.kinds.index(kind) if kind else 0

    def covers(self, periods: ArrayLike) -> np.ndarray:
        return in_band(periods, self.band)

    def one_kind(self, kind: str | None) -> str:
        return self.kinds[self.kind_index(kind)]

    def checked_period(self, period: ArrayLike | None) -> np.ndarray:
        """`period` if it is in the band; a map's own if None."""
        name = WAVE_NAMES.get(self.wave, "gridded")
        if period is None:
            if not self.is_map:
                raise InputError(f"The {name} model covers {self.describe_band()}. Give `period`.")
            period = self.band[0]
        try:
            period = np.asarray(period, float)
        except (TypeError, ValueError):
            raise InputError(f"`period={period!r}`: give numbers of seconds.") from None
        if not (inside := self.covers(period)).all():
            raise InputError(
                f"Period {period[~inside].flat[0]:g} s is outside the band of the {name} model, "
                f"{self.describe_band()}. Choose a period in the band; gswt does not extrapolate."
            )
        return period

    def one_period(self, period: ArrayLike | None) -> float:
        if (periods := self.checked_period(period)).size != 1:
            raise InputError(f"Give one period here, not {periods.size}.")
        return float(periods.item())

    def response(self, observables: tuple[Observable, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Each observable's reference slowness, and its weights on the frequency functions."""
        for observable in observables:
            self.checked_period(observable.period)
            if observable.overtone != self.overtone:
                raise InputError(
                    f"A model of overtone {self.overtone} cannot predict {observable}. "
                    f"Select with `overtone={self.overtone}` in `gswt.read`."
                )
            if observable.kind not in self.kinds:
                raise InputError(
                    f"A map of {self.kinds[0]} velocity cannot predict {observable.kind} data. "
                    f"Select with `kind={self.kinds[0]!r}` in `gswt.read`, "
                    "or use a model from `gswt.invert`."
                )
        return (
            np.array([self.reference.slowness(o.period, o.kind) for o in observables]),
            np.array([self.frequencies.values(o.period, o.kind) for o in observables]),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Model(Overviewed):
    """A map or a dispersion model, from `gswt.invert`, `gswt.invert_map` or `gswt.load`.

    `gswt.evaluate` gives its velocities, and `gswt.save` writes it.

    Attributes
    ----------
    waves : tuple of str
        "L" for Love and "R" for Rayleigh. `band(wave)` gives the periods of each.
    fits : tuple of Fit
        How well each wave, period and kind of its data is fitted.
    damping : dict
        The damping of each wave.
    statics : DataFrame
        Station, event, route and distance terms.
    chosen : dict
        The keywords that make this model again with no search, if the damping was automatic.
    errors, outlying_stations : DataFrame
        The errors that were fitted to each period, and the stations whose times stand out.
    """

    parts: tuple[WaveModel, ...]
    fits: tuple[Fit, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()

    def _overview(self) -> "tuple[str, pd.DataFrame | None]":
        line = "; ".join(map(WaveModel.describe, self.parts))
        return line, pd.DataFrame(self.fits) if self.fits else None

    @property
    def waves(self) -> tuple[str, ...]:
        return tuple(wave_model.wave for wave_model in self.parts)

    @property
    def damping(self) -> dict[str, float]:
        """The damping used for each wave, in a form that `damping=` takes."""
        return {
            wave_model.wave: wave_model.solve["damping"]
            for wave_model in self.parts
            if "damping" in wave_model.solve
        }

    @property
    def statics(self) -> "pd.DataFrame":
        """Station, event, route and distance terms: wave, period, kind, type, name and seconds."""
        rows = [
            (wave_model.wave, *static) for wave_model in self.parts for static in wave_model.statics
        ]
        return pd.DataFrame(rows, columns=["wave", *Static._fields])

    @property
    def chosen(self) -> dict[str, Any]:
        """What an automatic damping chose, as keywords to add to those that were given."""
        if not any("held_out" in wave_model.solve for wave_model in self.parts):
            return {}
        chosen = {name: self.settings.get(name) for name in _CHOSEN}
        if len(dampings := set(self.damping.values())) == 1:
            chosen["damping"] = dampings.pop()
        if not any(wave_model.basis.orders for wave_model in self.parts):
            del chosen["anisotropy_damping"]
        is_off = [name for name in ("station_terms", "route_terms") if not chosen[name]]
        return {k: value for k, value in chosen.items() if value is not None and k not in is_off}

    @property
    def errors(self) -> "pd.DataFrame":
        """For each period, the `floor` and `factor` on stated errors, and a typical error in
        `seconds`; and each wave's `growth`. It is empty unless the errors were fitted."""
        rows = [
            (wave_model.wave, *errors, law.growth)
            for wave_model in self.parts
            if (law := wave_model.errors)
            for errors in law.periods
        ]
        return pd.DataFrame(rows, columns=["wave", *PeriodErrors._fields, "growth"])

    @property
    def outlying_stations(self) -> "pd.DataFrame":
        """Stations with a large term, the worst first: wave, name, the period, kind and seconds of
        its largest term, and all the `periods` at which it stands out."""
        rows = [
            {"wave": wave_model.wave, **station}
            for wave_model in self.parts
            for station in wave_model.solve.get("outlying_stations", ())
        ]
        return pd.DataFrame(rows, columns=["wave", "name", "period", "kind", "seconds", "periods"])

    def band(self, wave: str | None = None) -> tuple[float, float]:
        """The shortest and longest period in seconds."""
        return self.part(wave).band

    def under(
        self, theory: Theory | str | None, bandwidth: float | None, fresnel_n: float | None
    ) -> "Model":
        """Internal: with those of a user's keywords about the theory that are not None."""
        parameters = {"bandwidth": bandwidth, "fresnel_n": fresnel_n}
        wave_models = tuple(
            replace(p, theory=p.theory.changed(theory, **parameters)) for p in self.parts
        )
        warn_of_idle_parameters(wave_model.theory for wave_model in wave_models)
        return replace(self, parts=wave_models)

    def part(self, wave: str | None) -> WaveModel:
        if wave is None:
            if len(self.parts) > 1:
                raise InputError("The model has several waves. Give `wave`, such as R or L.")
            return self.parts[0]
        letter = wave_letter(wave)
        if letter not in self.waves:
            raise InputError(
                f"The model has no {WAVE_NAMES[letter]} waves, only "
                f"{WAVE_NAMES[self.waves[0]]} waves. Select those with `wave={self.waves[0]!r}`."
            )
        return self.parts[self.waves.index(letter)]


def gridded_model(grid: GriddedMap, observable: Observable, source: Source) -> Model:
    """A map that is all reference."""
    frequencies = frequency_functions([observable.period])
    mean = ReferenceCurve(grid.name, frequencies.band, (grid.mean_slowness(),))
    nothing = HarmonicFunctions(0), frequencies, mean, np.zeros((1, 1, 1))
    wave_model = WaveModel(observable.wave, (observable.kind,), *nothing, reference_map=grid)
    return Model((wave_model,), sources=(source,))
