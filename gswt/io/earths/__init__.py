"""Layered Earths, from tables and from other programs' files. Each format has a module."""

from gswt.io.earths.crustal_types import read_crustal_types
from gswt.io.earths.reading import read_earth

__all__ = ["read_crustal_types", "read_earth"]
