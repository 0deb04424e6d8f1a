"""The phase that a source adds to a wave, for spectra with the sign exp(-iωt).

An earthquake's follows Dahlen & Tromp (1998), chapter 11: the far field of a step in moment is

    (M : ε*) / iω × exp(-i (kΔ + π/4)) × i^(orbit - 1)

with ε the strain of the departing mode, here PREM's, at the source.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.prem import prem_earth
from gswt.normal_modes.modes import modes
from gswt.waveforms.records import Record
from gswt_kernels import sphere

# A correlation's causal side leads the wave by π/4; the Green's function, its negative slope, lags.
NOISE_PHASORS = {"correlation": np.exp(0.25j * np.pi), "green": np.exp(-0.25j * np.pi)}
_PERIODS = np.geomspace(8, 800, 32)
_NODAL = 0.2  # of the rms over azimuth: below it the phase is too sensitive to the mechanism


@cache
def _strains(wave: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """At each period: depths, and the strains that the elements of the tensor multiply."""
    found, result = modes(prem_earth(), _PERIODS, wave), []
    by_period = found.eigenfunctions.groupby("period")
    for degree, (_, mode) in zip(found.table["angular_order"], by_period, strict=True):
        mode = mode[mode["depth_km"] > prem_earth().depth[1]]
        k, r = np.sqrt(degree * (degree + 1)), RADIUS_KM - mode["depth_km"]
        if wave == "L":
            strains = [mode["dw"] - mode["w"] / r, k * mode["w"] / r]
        else:
            shear = mode["dv"] + (k * mode["u"] - mode["v"]) / r
            strains = [mode["du"], (mode["u"] - k * mode["v"]) / r, mode["u"] / r, shear]
        result.append((mode["depth_km"].to_numpy(), np.array(strains)))
    return result


@cache
def _strain_curve(wave: str, depth: float) -> CubicSpline:
    values = [[np.interp(depth, at, row) for row in strains] for at, strains in _strains(wave)]
    return CubicSpline(np.log(_PERIODS), values)


def _elements(tensor: np.ndarray, wave: str, azimuth: np.ndarray, orbit: int) -> np.ndarray:
    """[..., element] for the minor arc's azimuth, which also fixes the transverse direction."""
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    up = np.stack([1 + 0 * cos, 0 * cos, 0 * cos], axis=-1)
    ahead = np.stack([0 * cos, -cos, sin], axis=-1) * (1 if orbit % 2 else -1)
    right = np.stack([0 * cos, sin, cos], axis=-1)
    pairs = [(up, right, 1), (ahead, right, 1j)]
    if wave == "R":
        pairs = [(up, up, 1), (ahead, ahead, 1), (right, right, 1), (up, ahead, 1j)]
    return np.stack([factor * np.sum(a @ tensor * b, axis=-1) for a, b, factor in pairs], axis=-1)


def earthquake_phasor(
    record: Record, orbit: int, omega: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit factor on exp(-iωt) at each frequency, and where the radiation is not nodal."""
    assert record.tensor is not None and record.depth is not None
    source, receiver = record.end_points()
    azimuths = np.angle(sphere.heading(receiver, source)) + np.arange(8) * np.pi / 4
    periods = np.clip(2 * np.pi / np.maximum(omega, 1e-9), *_PERIODS[[0, -1]])
    strains = _strain_curve(record.wave, record.depth)(np.log(periods))
    radiated = _elements(record.tensor, record.wave, azimuths, orbit) @ strains.T
    size = np.abs(radiated)
    turn = 1j ** (orbit - 2 + record.derivative) * np.exp(-0.25j * np.pi)
    strong = size[0] > _NODAL * np.sqrt(np.mean(size**2, axis=0))
    return turn * np.exp(1j * np.angle(radiated[0])), strong
