"""Dispersion measurements: their table, checks and weights. Internal."""
