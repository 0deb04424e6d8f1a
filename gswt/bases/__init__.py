"""What a map is made of. Give one of these to `gswt.invert` as `basis`."""

from gswt.bases.harmonics import Harmonics
from gswt.bases.nodes import Nodes
from gswt.bases.splines import Splines

__all__ = ["Harmonics", "Nodes", "Splines"]
