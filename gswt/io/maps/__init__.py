"""Gridded maps. Each format has a module. Internal."""
