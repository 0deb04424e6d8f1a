"""The C++ twins of the hot kernels, for CPUs. Their source is in kernels/native."""
