"""What a model can be trusted for: coverage, resolution, errors and comparisons. Internal."""
