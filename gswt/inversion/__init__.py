"""From measurements to a model: the problem, and the functions that solve it. Internal."""
