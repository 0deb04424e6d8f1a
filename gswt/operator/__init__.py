"""From a model to travel times. Internal."""
