"""Files of dispersion measurements. Each format has a module. Internal."""
