"""How a travel time depends on a map. Give one of these to `gswt.invert` as `theory`."""

from gswt.theories.born import Born
from gswt.theories.boxcar import Boxcar
from gswt.theories.great_circle import GreatCircle

__all__ = ["Born", "Boxcar", "GreatCircle"]
