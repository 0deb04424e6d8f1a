"""The model and its evaluation. Internal."""
