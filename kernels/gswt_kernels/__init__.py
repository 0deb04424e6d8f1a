"""Array-in, array-out numerics behind gswt. Internal: no name here is a stable interface."""
