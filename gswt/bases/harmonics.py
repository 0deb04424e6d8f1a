"""Spherical harmonics: real ones for the isotropic term, spin-weighted ones for anisotropy.

Column l² + l + m holds degree l and order m. The isotropic functions are 4π-normalised without the
Condon-Shortley phase, cos mφ for m ≥ 0 and sin |m|φ for m < 0. The nζ term's complex coefficient
multiplies √(2l+1) d^l_mn(θ) exp(imφ), which exists from l = n on.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gswt.bases.basis import Basis
from gswt.bases.carrier import Carrier
from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import Region
from gswt.bases.splines import SplineFunctions
from gswt.bases.terms import rotation_blocks
from gswt.bases.wigner import gauss_grid, kernel_gains, wigner_rows
from gswt.errors import InputError
from gswt.keywords import require
from gswt_kernels import sphere, spline_tables

_MAX_DEGREE = 90
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Harmonics(Basis):
    """Spherical harmonics over the whole globe, named as in "harmonics:20".

    Parameters
    ----------
    degree : int
        The highest degree, up to 90.
    window : str, optional
        "hamming" or "cosine:N" tapers the degrees of the solution, against ringing.

    Notes
    -----
    Tanimoto & Anderson (1985); the windows are their eqs 6 and 7. Azimuthal terms use
    spin-weighted harmonics.

    Examples
    --------
    >>> import gswt
    >>> gswt.bases.Harmonics(20, window="hamming").name
    'harmonics:20'
    """

    degree: int
    window: str | None = None

    family = "harmonics"
    names = "harmonics:DEGREE"
    not_keywords = ("degree",)

    def __post_init__(self) -> None:
        require(
            "degree",
            self.degree,
            range(_MAX_DEGREE + 1).__contains__,
            f"a degree up to {_MAX_DEGREE}",
        )
        if self.window:
            window_weights(self.window, 1)

    @property
    def name(self) -> str:
        return f"harmonics:{self.degree:g}"

    @classmethod
    def arguments_in(cls, name: str) -> dict[str, Any] | None:
        match = re.fullmatch(r"harmonics:(\d{1,9})", name)
        return match and {"degree": int(match[1])}

    def functions(
        self, orders: tuple[int, ...] = (), region: Region | None = None
    ) -> "HarmonicFunctions":
        if region:
            raise InputError(
                f"`basis={self.name!r}` with `region`: harmonics cover the whole sphere. "
                "Use splines or nodes in a region, or give `region='global'`."
            )
        if (least := max(orders, default=0)) > self.degree:
            raise InputError(f"`basis={self.name!r}`: give a degree from {least} to {_MAX_DEGREE}.")
        return HarmonicFunctions(int(self.degree), orders)

    @classmethod
    def restored(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> "HarmonicFunctions":
        return HarmonicFunctions(about["degree"], tuple(about["orders"]))

    def taper(self) -> np.ndarray | float:
        if not self.window:
            return 1.0
        return window_weights(self.window, int(self.degree))[self.functions().degrees, None, None]


@dataclass(frozen=True, eq=False)
class HarmonicFunctions(BasisFunctions):
    degree: int
    orders: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return (self.degree + 1) ** 2

    @property
    def spacing(self) -> float:  # type: ignore[override]
        return float(np.sqrt(8 * np.pi / np.sqrt(3) / max(self.size, 16)))

    @property
    def share(self) -> float:
        return 1.0

    @property
    def degrees(self) -> np.ndarray:
        return np.sqrt(np.arange(self.size)).astype(int)

    def describe(self) -> str:
        return f"spherical harmonics to degree {self.degree}"

    def values(self, points: np.ndarray, spin: int) -> np.ndarray:
        """[point, column]."""
        lat, lon = sphere.lat_lon(points)
        rings, ring = np.unique(lat.round(14), return_inverse=True)
        radial = np.hstack(list(wigner_rows(np.pi / 2 - rings, self.degree, spin)))
        m = np.arange(self.size) - self.degrees * (self.degrees + 1)
        return radial[ring] * self._waves(lon, spin)[:, m + self.degree]

    def _waves(self, lon: np.ndarray, spin: int) -> np.ndarray:
        m = np.arange(-self.degree, self.degree + 1)
        waves = np.exp(1j * lon[:, None] * m)
        return waves if spin else np.where(m < 0, -waves.imag, waves.real) * np.where(m, 2**0.5, 1)

    def _sum(self, coefficients: np.ndarray, points: np.ndarray, spin: int) -> np.ndarray:
        # Grids have few latitudes, so the sum over degree is made once for each.
        lat, lon = sphere.lat_lon(points)
        rings, ring = np.unique(lat.round(14), return_inverse=True)
        by_order = np.zeros(
            (len(rings), 2 * self.degree + 1, coefficients.shape[1]), coefficients.dtype
        )
        for n, row in enumerate(wigner_rows(np.pi / 2 - rings, self.degree, spin)):
            of_degree = coefficients[n * n : (n + 1) ** 2]
            by_order[:, self.degree - n : self.degree + n + 1] += row[..., None] * of_degree
        return np.einsum("pm,pmc->pc", self._waves(lon, spin), by_order[ring])

    def local_terms(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        flat = coefficients.reshape(self.size, self.n_terms, -1)
        result = np.empty((len(points), *flat.shape[1:]))
        step = max(1, _VALUES_AT_ONCE // (2 * self.degree + 1) // flat.shape[2])
        for start in range(0, len(points), step):
            batch, some = result[start : start + step], points[start : start + step]
            batch[:, 0] = self._sum(flat[:, 0], some, 0)
            for cos, order in zip(range(1, self.n_terms, 2), self.orders, strict=True):
                local = self._sum(flat[:, cos] + 1j * flat[:, cos + 1], some, order)
                batch[:, cos], batch[:, cos + 1] = local.real, local.imag
        return result.reshape(len(points), *coefficients.shape[1:])

    def local_blocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = rotation_blocks([self.values(points, n) for n in (0, *self.orders)])
        return np.broadcast_to(np.arange(self.size, dtype=np.int32), blocks.shape[:2]), blocks

    def fit(self, field: Callable[[np.ndarray], np.ndarray], rings: int = 0) -> np.ndarray:
        """By quadrature on `rings` latitudes: enough of them keep finer detail from aliasing."""
        rings = max(rings, 2 * self.degree + 2)
        points, weight = gauss_grid(rings)
        values = field(points)
        flat = (
            values.reshape(rings, 2 * rings, self.n_terms, -1)
            * weight[:: 2 * rings, None, None, None]
        )
        lat, lon = sphere.lat_lon(points)
        result = np.zeros((self.size, *flat.shape[2:]))
        for rank, order in enumerate((0, *self.orders)):
            term = flat[:, :, 2 * rank - 1] + 1j * flat[:, :, 2 * rank] if order else flat[:, :, 0]
            by_order = self._waves(lon[: 2 * rings], order).conj().T @ term
            rows = wigner_rows(np.pi / 2 - lat[:: 2 * rings], self.degree, order)
            found = np.vstack([
                np.einsum("rm,rmc->mc", row, by_order[:, self.degree - n : self.degree + n + 1])
                for n, row in enumerate(rows)
            ])  # fmt: skip
            result[:, max(0, 2 * rank - 1)] = found.real
            if order:
                result[:, 2 * rank] = found.imag
        return result.reshape(self.size, *values.shape[1:])

    def means(self) -> np.ndarray:
        return (self.degrees == 0) * 1.0

    def sites(self) -> np.ndarray:
        return sphere.even_points(3 * max(self.size, 100))

    def unused(self) -> np.ndarray:
        return self.degrees[:, None] < np.array([0, *np.repeat(self.orders, 2)])

    @cached_property
    def inner_products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n = self.degrees[:, None]
        # Unused coefficients get a cost too, which holds them at zero.
        slopes = [np.where(n < spin, 1.0, n * (n + 1) - spin**2) for spin in (0, *self.orders)]
        mass = rotation_blocks([np.ones_like(slope) for slope in slopes])
        return np.arange(self.size, dtype=np.int32)[:, None], mass, rotation_blocks(slopes)

    @property
    def rings(self) -> int:
        """Of the carrier's knots."""
        return 2 * self.degree + 12

    def carrier_bytes(self) -> float:
        return 4.0 * 2 * self.rings**2 * self.size * self.n_terms

    def carrier(self) -> Carrier:
        """Convolving a harmonic with a spline only scales it; a Gauss grid does that sum."""
        rings = self.rings
        knots, weight = gauss_grid(rings)
        spacing = 1.9 * np.pi / rings  # at which the grid's batch ripple cancels
        radii, areas = spline_tables.disc_quadrature(spacing, 24)
        profile = areas * spline_tables.profile(radii / spacing)
        matrices = []
        for spin in (0, *self.orders):
            gains = kernel_gains(radii, profile, self.degree, spin)
            gains = np.where(self.degrees < spin, 1, gains[self.degrees])
            dtype = np.complex64 if spin else np.float32
            parts = [
                (self.values(knots[some], spin) * weight[some, None] / gains).astype(dtype)
                for some in np.array_split(np.arange(len(knots)), rings // 4)
            ]
            matrices.append(np.vstack(parts))
        return Carrier(SplineFunctions(knots, spacing, self.orders), matrices=tuple(matrices))

    def gaussian_excess(self, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs = []
        for spin, width in zip((0, *self.orders), widths, strict=True):
            radii = (np.arange(400) + 0.5) / 400 * min(5 * width, np.pi)
            weight = np.exp(-0.5 * (radii / width) ** 2) * np.sin(radii)
            gains = kernel_gains(radii, weight, self.degree, spin) / weight.sum()
            costs.append((1 - gains)[self.degrees, None] ** 2)
        return self.inner_products[0], rotation_blocks(costs)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"type": "harmonics", "degree": self.degree, "orders": self.orders}, {}


def window_weights(name: str, degree: int) -> np.ndarray:
    """For each degree: Tanimoto & Anderson (1985), eqs 6 and 7."""
    degrees = np.arange(degree + 1)
    if name == "hamming":
        return 0.54 + 0.46 * np.cos(np.pi * degrees / max(degree, 1))
    if match := re.fullmatch(r"cosine(?::([1-9]\d{0,2}))?", str(name)):
        return np.cos(np.pi / 2 * degrees / (degree + int(match[1] or 4)))
    raise InputError(f"`window={name!r}`: give hamming, or cosine:N such as cosine:4.")
