"""How a travel time depends on the map: along the ray, or through a finite-frequency kernel."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gswt.errors import InputError, no_effect
from gswt_kernels import fresnel_tables, sphere


@dataclass(frozen=True)
class Theory:
    name: str = "ray"  # or f1 ... f7, or f1-boxcar
    bandwidth: float = 0.25  # δν / ν₀
    fresnel_n: float = 8 / 3  # the boxcar's N

    def __post_init__(self) -> None:
        if not re.fullmatch("ray|f[1-7]|f1-boxcar", self.name):
            raise InputError(f"--theory {self.name}: give ray, f1 to f7, or f1-boxcar.")
        if not 0 <= self.bandwidth <= 0.9:
            raise InputError(
                f"--bandwidth {self.bandwidth}: give a share of the frequency, 0 to 0.9."
            )
        if not 0.5 <= self.fresnel_n <= 1000:
            raise InputError(
                f"--fresnel-n {self.fresnel_n}: give 0.5 to 1000; 2.667 and 18 are usual."
            )

    @property
    def is_ray(self) -> bool:
        return self.name == "ray"

    def changed(
        self,
        theory: str | None = None,
        bandwidth: float | None = None,
        fresnel_n: float | None = None,
    ) -> "Theory":
        """With those of the user's keywords that are not None."""
        asked = {"name": theory and theory.lower(), "bandwidth": bandwidth, "fresnel_n": fresnel_n}
        return replace(self, **{k: v for k, v in asked.items() if v is not None})  # type: ignore[arg-type]

    def profile(self, envelope: bool = False) -> fresnel_tables.Profile:
        if self.name == "f1-boxcar":
            return fresnel_tables.boxcar_profile(self.fresnel_n)
        return fresnel_tables.born_profile(int(self.name[1]), self.bandwidth, envelope)

    def kernel(self, path: sphere.Arcs, wavelength: float, points: np.ndarray) -> np.ndarray:
        """K of one path at `points` on the unit sphere, where its integral is the path's length."""
        profile = self.profile()
        theta = np.arcsin(np.clip(points @ path.pole, -1, 1))
        phi = np.arctan2(points @ path.tangent, points @ path.middle)
        minor = 2 * np.arctan2(path.sin_half, path.cos_half)

        def shape(length: float, along: np.ndarray, theta: np.ndarray) -> np.ndarray:
            w = fresnel_tables.width(np.array(length), along, wavelength)
            return np.interp(np.abs(theta) / w, *profile, right=0) * np.cos(theta) / w

        total = np.zeros(len(points))
        for quarter, length in enumerate([minor, np.pi - minor] * 2):
            if count := path.circles + path.sign * (quarter == 0):
                along = (np.arange(200)[:, None] + 0.5) / 200 * length
                edge = np.minimum(
                    profile.u[-1] * fresnel_tables.width(length, along, wavelength), np.pi / 2
                )
                across = edge * (np.arange(1000) + 0.5) / 1000
                mean = np.mean(2 * edge * shape(length, along, across) * np.cos(across))
                offset = (phi - quarter * np.pi / 2 + np.pi) % (2 * np.pi) - np.pi
                inside = np.abs(offset) < length / 2
                total += count * inside * shape(length, offset + length / 2, theta) / mean
        return total


def warn_of_idle_kernel_options(theories: Iterable[Theory]) -> None:
    names = {theory.name for theory in theories}
    if names <= {"ray", "f1-boxcar"}:
        no_effect("except with the theories f1 to f7", "bandwidth")
    if "f1-boxcar" not in names:
        no_effect("except with the theory f1-boxcar", "fresnel_n")
