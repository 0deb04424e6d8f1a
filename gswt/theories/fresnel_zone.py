"""What finite-frequency kernels share, whatever their profile across the path."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from gswt.bases.carrier import Carrier, Integrals
from gswt.bases.functions import BasisFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import warn
from gswt.measurements.rows import Rows
from gswt.measurements.table import Measurements
from gswt.theories.theory import Theory
from gswt_kernels import fresnel_tables, sphere
from gswt_kernels.fresnel_tables import Profile


class FresnelZone(Theory):
    """δt = ∫ K δp dS (Levshin et al. 2005, eq. 1)."""

    @abstractmethod
    def profile(self, envelope: bool = False) -> Profile:
        """The kernel k(u) across the path, or its envelope: see gswt_kernels.fresnel_tables."""

    def integrals(
        self, basis: BasisFunctions, wavelengths_km: Iterable[float], longest_arc: float
    ) -> list[Integrals]:
        carrier, profile = basis.carrier(), self.profile()
        return [_integrals(carrier, profile, km, longest_arc) for km in wavelengths_km]

    def envelope(
        self, basis: BasisFunctions, wavelength_km: float, longest_arc: float
    ) -> Integrals:
        return _integrals(basis.carrier(), self.profile(envelope=True), wavelength_km, longest_arc)

    def warn_of_limits(self, data: Measurements) -> None:
        rows = Rows(data)
        periods = rows.of_observables([observable.period for observable in data.observables])
        for is_rough, where in (
            (rows.of_paths(data.paths.near_focus(10)), "within 10° of 180° or 360°"),
            (rows.time < 3 * periods, "under three wavelengths long"),
        ):
            if count := int(rows.sums(is_rough).sum()):
                warn(
                    f"{count:,} paths are {where}, where finite-frequency kernels are only "
                    "rough. `gswt.clean` can remove them."
                )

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


def _integrals(carrier: Carrier, profile: Profile, wavelength_km: float, arc: float) -> Integrals:
    from gswt_kernels.fresnel import SplineFresnel

    spacing, orders = carrier.splines.spacing, carrier.splines.orders
    tables = fresnel_tables.fresnel_tables(spacing, orders, profile, wavelength_km / RADIUS_KM, arc)
    return carrier.carrying(SplineFresnel, *tables)
