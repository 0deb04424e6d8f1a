"""From a model to travel times: tiles, and their placing on devices. Internal."""
