"""A random, Earth-like dispersion model."""

import numpy as np

from gswt.bases import Splines
from gswt.bases.frequency import frequency_functions
from gswt.earth.ellipsoid import coordinates_of
from gswt.earth.reference import prem
from gswt.earth.surface import is_land
from gswt.measurements.table import KINDS
from gswt.model.model import Model, WaveModel
from gswt.synthetic import survey
from gswt_kernels import sphere

_WAVES = 200
_ANISOTROPY = 0.004  # rms of the 2ζ amplitude of δp/p0
_FUNCTIONS = 6


def random_model(splines: Splines, random: np.random.Generator) -> Model:
    """Slow continents at short periods, fading into two random mantle patterns at longer ones.

    The strength at each period is about GDM52's. Rayleigh waves have smooth 2ζ anisotropy.
    """
    basis = splines.functions()
    knots = basis.sites()
    finest = 1.6 / basis.spacing
    nearby = sphere.normalised(knots + 0.6 * basis.spacing * random.normal(size=(40, *knots.shape)))
    land = is_land(*coordinates_of(nearby)).mean(axis=0)
    patterns = np.stack([land, *(_red_noise(knots, finest, random) for _ in range(2))], axis=1)
    patterns = (patterns - patterns.mean(axis=0)) / patterns.std(axis=0)
    # The square of a tangent vector field is a spin-2 field: smooth at the poles too.
    flow = np.stack([_red_noise(knots, 4, random) for _ in range(3)], axis=1)
    fabric = sphere.heading(flow, knots) ** 2
    fabric = fabric / np.abs(fabric) ** 0.5
    fabric *= _ANISOTROPY / np.sqrt(np.mean(np.abs(fabric) ** 2))

    periods = survey.PERIODS
    mix = np.exp(-0.5 * (np.log(periods / np.array([[22], [65], [220]])) / 0.55) ** 2)
    mix /= np.linalg.norm(mix, axis=0)
    frequencies = frequency_functions(periods, _FUNCTIONS)
    to_splines = np.linalg.pinv(frequencies.values(periods)).T
    overlap = basis.local_terms(np.ones((basis.size, 1)), knots)[:, :, None]
    wave_models = []
    for wave, orders in (("L", ()), ("R", (2,))):
        terms = [patterns @ mix * survey.STRENGTHS[wave]]
        if orders:
            terms += [np.outer(part, 0.5 + 0.6 * mix[1]) for part in (fabric.real, fabric.imag)]
        slowness = np.stack(terms, axis=1) * prem(wave).slowness(periods)
        coefficients = slowness @ to_splines / overlap
        wave_models.append(
            WaveModel(wave, KINDS, splines.functions(orders), frequencies, prem(wave), coefficients)
        )
    return Model(tuple(wave_models))


def _red_noise(points: np.ndarray, finest: float, random: np.random.Generator) -> np.ndarray:
    """A sum of plane waves with wavenumbers from 1.5 to `finest`, the long ones strongest."""
    wavenumber = np.exp(random.uniform(np.log(1.5), np.log(finest), _WAVES))
    vectors = sphere.normalised(random.normal(size=(_WAVES, 3))) * wavenumber[:, None]
    return np.cos(points @ vectors.T + random.uniform(0, 2 * np.pi, _WAVES)) @ wavenumber**-0.25
