"""From dispersion to the Earth: crustal corrections and inversion for depth. Internal."""
