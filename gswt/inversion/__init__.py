"""From travel times to a model. Internal."""
