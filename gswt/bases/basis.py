"""What every basis answers. Internal: docs/architecture.md tells how to add one."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import Region
from gswt.errors import InputError
from gswt.parts import Part


class Basis(Part):
    """The choice of a basis, which lays its functions out once the data and region are known."""

    keyword = "basis"
    shared = ("window",)
    family: ClassVar[str]  # the "type" that its functions store in a model file

    @abstractmethod
    def functions(
        self, orders: tuple[int, ...] = (), region: Region | None = None
    ) -> BasisFunctions:
        """With these azimuthal orders, over a region or the globe."""

    @classmethod
    @abstractmethod
    def restored(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> BasisFunctions:
        """The functions again, from what they `stored`."""

    @property
    def spacing(self) -> float | None:
        """In radians, if it was given one."""
        return None

    @property
    def suits_a_region(self) -> bool:
        """Whether regional data get a region unasked."""
        return False

    def suited_to(self, region: Region | None, n_paths: int) -> Self:
        """With whatever was left to the data filled in."""
        return self

    def no_finer_than(self, spacing: float, region: Region | None) -> Self:
        """For a basis whose size was left to the data. The spacing is in radians."""
        return self

    def taper(self) -> np.ndarray | float:
        """A factor [column, 1, 1] on the coefficients that a solve finds."""
        return 1.0


def restored_functions(about: Mapping[str, Any], arrays: Mapping[str, Any]) -> BasisFunctions:
    for variant in Basis.variants():
        if variant.family == about["type"]:
            return variant.restored(about, arrays)
    raise InputError(f"This gswt has no basis '{about['type']}'. Upgrade it, or import that basis.")
