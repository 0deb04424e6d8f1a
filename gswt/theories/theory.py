"""What every theory answers. Internal: docs/architecture.md tells how to add one."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from gswt.bases.carrier import Integrals
from gswt.bases.functions import BasisFunctions
from gswt.measurements.table import Measurements
from gswt.parts import Part


class Theory(Part):
    keyword = "theory"
    shared = ("bandwidth", "fresnel_n")
    # Without it, a time is the plain integral along the great circle, at every period.
    finite_frequency: ClassVar[bool] = True

    @abstractmethod
    def integrals(
        self, basis: BasisFunctions, wavelengths_km: Iterable[float], longest_arc: float
    ) -> list[Integrals]:
        """Each function's effect on arcs of up to `longest_arc` radians.

        There is one for each wavelength, or a single one that all periods share.
        """

    def envelope(
        self, basis: BasisFunctions, wavelength_km: float, longest_arc: float
    ) -> Integrals | None:
        """The same for the kernel's envelope, which measures coverage, if it has one."""
        return None

    def warn_of_limits(self, data: Measurements) -> None:
        """Of rows for which the theory is only rough."""

    def changed(self, theory: "Theory | str | None" = None, **parameters: Any) -> "Theory":
        """With those of a user's keywords that are not None."""
        given = {name: value for name, value in parameters.items() if value is not None}
        return Theory.chosen(theory or self.name, self.parameters() | given)
