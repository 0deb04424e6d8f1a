"""Ray theory."""

from collections.abc import Iterable
from dataclasses import dataclass

from gswt.bases.carrier import Integrals
from gswt.bases.functions import BasisFunctions
from gswt.theories.theory import Theory


@dataclass(frozen=True)
class GreatCircle(Theory):
    """Ray theory: a time is the integral of slowness along the great circle. Its name is "ray".

    Notes
    -----
    Ekström (2011), eq. 9. All periods of a path share one row of the operator.

    Examples
    --------
    >>> import gswt
    >>> gswt.theories.GreatCircle().name
    'ray'
    """

    name = "ray"
    finite_frequency = False

    def integrals(
        self, basis: BasisFunctions, wavelengths_km: Iterable[float], longest_arc: float
    ) -> list[Integrals]:
        return [basis.ray_integrals()]
