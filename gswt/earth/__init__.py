"""The Earth's figure, surface and reference dispersion. Internal."""
