"""The one kind of model: a map is a dispersion model with a single frequency function."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gswt.bases.frequency import FrequencyBasis
from gswt.bases.splines import SplineBasis
from gswt.earth.reference import ReferenceCurve, in_band
from gswt.errors import InputError
from gswt.measurements.table import WAVE_NAMES, Channel, Source
from gswt.measurements.vocabulary import wave_letter


@dataclass(frozen=True)
class Fit:
    """How well one wave, period and kind is predicted."""

    wave: str
    period: float  # seconds
    kind: str
    n: int
    n_effective: float  # Σ w²
    residual_variance: float | None  # Σ r² / Σ (observed - reference)²; None if that is 0/0
    chi2: float  # χ² / n_effective
    rms: float  # seconds


@dataclass(frozen=True, eq=False)
class WaveModel:
    """One wave's slowness in s/km: reference(f) + Σ coefficients[i, t, j] basis_it(x) B_j(f)."""

    wave: str
    kinds: tuple[str, ...]  # of velocity that it gives; a map gives only the kind measured
    basis: SplineBasis
    frequencies: FrequencyBasis
    reference: ReferenceCurve
    coefficients: np.ndarray
    solve: Mapping[str, Any] = field(default_factory=dict)  # damping, iterations, residual...

    @property
    def band(self) -> tuple[float, float]:
        return self.frequencies.band

    @property
    def is_map(self) -> bool:
        return self.frequencies.size == 1

    def describe_band(self) -> str:
        low, high = self.band
        return f"{low:g} s" if f"{low:g}" == f"{high:g}" else f"{low:g} to {high:g} s"

    def checked_period(self, period: ArrayLike | None) -> np.ndarray:
        """`period` if it is in the band; a map's own if None."""
        name = WAVE_NAMES[self.wave]
        if period is None:
            if not self.is_map:
                raise InputError(f"The {name} model covers {self.describe_band()}. Give --period.")
            period = self.band[0]
        period = np.asarray(period, float)
        if not (inside := in_band(period, self.band)).all():
            raise InputError(
                f"Period {period[~inside].flat[0]:g} s is outside the band of the {name} model, "
                f"{self.describe_band()}. Choose a period in the band; gswt does not extrapolate."
            )
        return period

    def response(self, channels: tuple[Channel, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's reference slowness, and its weights on the frequency functions."""
        for channel in channels:
            self.checked_period(channel.period)
            if channel.kind not in self.kinds:
                raise InputError(
                    f"A map of {self.kinds[0]} velocity cannot predict {channel.kind} data. "
                    f"Select with --kind {self.kinds[0]}, or use a model from gswt invert."
                )
        return (
            np.array([self.reference.slowness(c.period, c.kind) for c in channels]),
            np.array([self.frequencies.values(c.period, c.kind) for c in channels]),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A map or a dispersion model, from `gswt.invert`, `gswt.invert_map` or `gswt.load`.

    Public: `waves`, `band(wave)`, `fits` and `damping`.
    """

    parts: tuple[WaveModel, ...]
    fits: tuple[Fit, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()

    def __repr__(self) -> str:
        parts = (f"{WAVE_NAMES[part.wave]} {part.describe_band()}" for part in self.parts)
        return f"<Model: {', '.join(parts)}>"

    @property
    def waves(self) -> tuple[str, ...]:
        return tuple(part.wave for part in self.parts)

    @property
    def damping(self) -> dict[str, float]:
        """The damping used for each wave, in a form that `damping=` takes."""
        return {part.wave: part.solve["damping"] for part in self.parts if "damping" in part.solve}

    def band(self, wave: str | None = None) -> tuple[float, float]:
        """The shortest and longest period in seconds."""
        return self.part(wave).band

    def part(self, wave: str | None) -> WaveModel:
        if wave is None:
            if len(self.parts) > 1:
                raise InputError("The model has both waves. Give --wave R or --wave L.")
            return self.parts[0]
        letter = wave_letter(wave)
        if letter not in self.waves:
            raise InputError(
                f"The model has no {WAVE_NAMES[letter]} waves, only "
                f"{WAVE_NAMES[self.waves[0]]} waves. Select those with --wave {self.waves[0]}."
            )
        return self.parts[self.waves.index(letter)]
