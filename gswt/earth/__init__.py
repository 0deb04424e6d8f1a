"""The Earth's shape, surface, layers, crust and reference dispersion. Internal."""
