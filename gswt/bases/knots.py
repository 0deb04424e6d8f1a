"""What splines and nodes share: how many knots there are, and where they go."""

import re
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from gswt.bases.basis import Basis
from gswt.bases.icosahedron import divisions_for, icosahedral_grid, point_count
from gswt.bases.regions import Region
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.keywords import require
from gswt_kernels import sphere

_GLOBAL_KNOTS = 1442  # as in Ekström (2011)
_REGIONAL_KNOTS = (150, 1200)  # the range of an automatic basis, before its margin
# With fewer divisions a spline covers more than a hemisphere; more cannot be solved for.
_DIVISIONS = range(2, 201)
_MOST_KNOTS = point_count(_DIVISIONS[-1])
_FLAT_ENOUGH = np.radians(30)  # a plane lattice is stretched by under 5 % this far out
_SIZE = re.compile(r"([1-9]\d{0,8})|(?=[0.]*[1-9])(\d*\.?\d+(?:e-?\d+)?)(deg|km)")


def spacing_for(area: float) -> float:
    """Of a triangular lattice with this area to a knot."""
    return float(np.sqrt(area / 0.866))


def _round_km(spacing: float) -> float:
    return float(f"{RADIUS_KM * spacing:.2g}")


@dataclass(frozen=True)
class KnotBasis(Basis):
    count: int | None = None
    _: KW_ONLY
    spacing_deg: float | None = None
    spacing_km: float | None = None

    not_keywords = ("count", "spacing_deg", "spacing_km")

    def __post_init__(self) -> None:
        sizes = {k: getattr(self, k) for k in self.not_keywords if getattr(self, k) is not None}
        for name, size in sizes.items():
            require(name, size, lambda number: 0 < number < np.inf, "a positive number")
        if len(sizes) > 1:
            raise InputError(f"Give one of {' and '.join(f'`{name}`' for name in sizes)}.")
        if self.count and point_count(divisions := self._divisions()) != self.count:
            raise InputError(
                f"`count={self.count!r}`: an icosahedral grid has 10 n² + 2 knots. The nearest are "
                f"{self.family}:{point_count(divisions)} and "
                f"{self.family}:{point_count(divisions + 1)}."
            )

    @property
    def name(self) -> str:
        sizes = {"": self.count, "deg": self.spacing_deg, "km": self.spacing_km}
        return self.family + "".join(f":{size:.12g}{unit}" for unit, size in sizes.items() if size)

    @classmethod
    def arguments_in(cls, name: str) -> dict[str, Any] | None:
        if name == cls.family:
            return {}
        if not (
            name.startswith(f"{cls.family}:") and (size := _SIZE.fullmatch(name.split(":", 1)[1]))
        ):
            return None
        return {"count": int(size[1])} if size[1] else {f"spacing_{size[3]}": float(size[2])}

    @property
    def spacing(self) -> float | None:
        if self.spacing_km:
            return self.spacing_km / RADIUS_KM
        return self.spacing_deg and self.spacing_deg * (np.pi / 180)

    @property
    def suits_a_region(self) -> bool:
        return self.count is None

    def suited_to(self, region: Region | None, n_paths: int) -> Self:
        if self.count or self.spacing:
            return self
        if region is None:
            return replace(self, count=_GLOBAL_KNOTS)
        area = region.area() / np.clip(2 * n_paths, *_REGIONAL_KNOTS)
        return replace(self, spacing_km=_round_km(spacing_for(area)))

    def no_finer_than(self, spacing: float, region: Region | None) -> Self:
        if region:
            return replace(self, spacing_km=max(self.spacing_km or 0, _round_km(spacing)))
        divisions = max(divisions_for(spacing), _DIVISIONS[0])
        return replace(self, count=min(self.count or _GLOBAL_KNOTS, point_count(divisions)))

    def grid(self, region: Region | None) -> tuple[np.ndarray, np.ndarray, float]:
        """Unit vectors, which of them are knots, and their spacing in radians."""
        spacing = self.spacing
        if region and spacing and region.cap[1] < _FLAT_ENOUGH and spacing < 0.3:
            grid = self._lattice(*region.cap, spacing)
        elif (divisions := self._divisions()) in _DIVISIONS:
            grid, spacing = icosahedral_grid(divisions)
        else:
            raise InputError(
                f"`basis={self.name!r}` means {point_count(divisions):,} knots on the globe. "
                f"Choose between {point_count(_DIVISIONS[0])} and {_MOST_KNOTS:,}, or a `region`."
            )
        inside = region.contains(grid) if region else np.ones(len(grid), bool)
        if inside.sum() < 3:
            raise InputError(
                f"`basis={self.name!r}` puts under 3 knots in the region. Give a finer spacing."
            )
        return grid, inside, spacing

    def _divisions(self) -> int:
        if self.spacing:
            return divisions_for(self.spacing)
        return int(np.sqrt(max((self.count or _GLOBAL_KNOTS) - 2, 40) / 10))

    def _lattice(self, centre: np.ndarray, radius: float, spacing: float) -> np.ndarray:
        """A triangular lattice round `centre`, at true distances and azimuths from it."""
        count = int(1.16 * radius / spacing) + 4
        if count**2 > _MOST_KNOTS:
            raise InputError(
                f"`basis={self.name!r}` puts too many knots in the region. Give a wider spacing."
            )
        steps = np.arange(-count, count + 1)
        offsets = spacing * (1j * steps[:, None] + steps * np.exp(1j * np.pi / 6)).ravel()
        offsets = offsets[abs(offsets) < radius + 3 * spacing]
        return sphere.walked(centre, abs(offsets), np.angle(offsets))
