"""Layered Earths, from tables and from other programs' files. Each format has a module."""
