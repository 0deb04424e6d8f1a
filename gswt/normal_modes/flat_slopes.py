"""The curves of many stacks of uniform layers, with their slopes by every layer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.layered import HALF_SPACE, Earth, stacked
from gswt.measurements.table import Observable
from gswt.normal_modes.dispersion import find_dispersion, packet_velocity
from gswt.normal_modes.flat_curves import native_is_available
from gswt_kernels.native import flat_modes

THICKNESS, DENSITY, VP, VSV, VSH = range(5)  # the last axis of `layers`
KINDS = "phase", "group", "ellipticity"
_FLATTENING = {"R": -2.275, "L": -5.0}  # the powers for density that CPS takes from Biswas


def flattened(layers: np.ndarray, wave: str) -> np.ndarray:
    """Flat layers [..., layer, 5] with nearly the curves that these have as shells of the Earth."""
    thickness = layers[..., THICKNESS]
    foot = RADIUS_KM - np.cumsum(thickness, axis=-1)
    faster = RADIUS_KM / (foot + thickness / 2)
    flat = layers * faster[..., None]
    flat[..., THICKNESS] = RADIUS_KM * np.log1p(thickness / foot)
    flat[..., DENSITY] = layers[..., DENSITY] * faster ** _FLATTENING[wave]
    return flat


def flat_earth(layers: np.ndarray, q_mu: np.ndarray, reference_period: float) -> Earth:
    """The last layer is a half-space."""
    thickness, density, vp, vsv, vsh = np.moveaxis(layers, -1, 0)
    earth = Earth.from_layers(thickness, vp, vsv, density, q_mu)
    return replace(earth, vsh=vsh[..., None].repeat(2, axis=-1), reference_period=reference_period)


def curves_and_slopes(
    layers: np.ndarray,
    q_mu: np.ndarray,
    reference_period: float,
    observables: Sequence[Observable],
) -> tuple[np.ndarray, np.ndarray]:
    """One wave's logarithms [model, datum], and their slopes by those of `layers`, side by side.

    The observables are best in order of overtone, kind and period. A velocity whose mode would
    leak is that of the half-space, which is its limit. Anything else that is not found is NaN.
    """
    earth, love = flat_earth(layers, q_mu, reference_period), observables[0].wave == "L"
    request = np.array(
        [(2 * np.pi / o.period, o.overtone, KINDS.index(o.kind)) for o in observables]
    )
    if native_is_available():
        values, slopes = flat_modes.with_slopes(
            earth.depth, stacked(earth), reference_period, request, love
        )
    else:
        values, slopes = _by_elements(earth, request, love)
    model, datum = np.nonzero(values == -np.inf)
    speed = VSH if love else VSV
    values[model, datum] = np.where(request[datum, 2] < 2, np.log(layers[model, -1, speed]), np.nan)
    slopes[model, datum, speed - layers.shape[-1]] = 1
    return values, slopes


def _by_elements(earth: Earth, request: np.ndarray, love: bool) -> tuple[np.ndarray, np.ndarray]:
    """`flat_modes.with_slopes`, by the spectral elements on any device."""
    modes, which = np.unique(request[:, :2], axis=0, return_inverse=True)
    which, kind = which.ravel(), request[:, 2].astype(int)
    has_ratio = bool((kind == 2).any())
    found = find_dispersion(
        earth,
        2 * np.pi / modes[:, 0],
        "L" if love else "R",
        modes[:, 1].astype(int),
        "none",
        kernels=True,
        strict=False,
        ellipticity_kernels=has_ratio,
    )
    curves = [found.phase_velocity, found.group_velocity, found.ellipticity][: 2 + has_ratio]
    kernels = [found.phase_kernels, found.group_kernels, found.ellipticity_kernels]
    slopes = np.stack([_by_logarithms(earth, k) for k in kernels if k], axis=1)
    slopes = (slopes / np.stack(curves, axis=1)[..., None])[:, kind, which]
    curves[1] = packet_velocity(found)
    values = np.log(np.abs(np.stack(curves, axis=1)[:, kind, which]))
    return np.where(np.isnan(values), -np.inf, values), np.nan_to_num(slopes)


def _by_logarithms(earth: Earth, kernels: Earth) -> np.ndarray:
    def of(*names: str) -> np.ndarray:
        return np.sum([getattr(kernels, n) * getattr(earth, n)[:, None] for n in names], (0, -1))

    thickness = np.diff(earth.depth)[:, None]
    beneath = np.cumsum(kernels.depth[..., :0:-1], axis=-1)[..., ::-1]
    by_thickness = beneath * np.where(thickness < HALF_SPACE / 2, thickness, 0)
    slopes = np.stack([by_thickness, of("density"), of("vpv", "vph"), of("vsv"), of("vsh")], -1)
    return slopes.reshape(*slopes.shape[:2], -1)
