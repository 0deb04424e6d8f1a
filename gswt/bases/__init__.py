"""BasisFunctions functions on the sphere and in frequency. Internal."""
