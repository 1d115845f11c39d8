"""The CPU's kernels: loops that Numba compiles, and NumPy where it is faster than torch."""
