"""Compiled kernels and their threads. A kernel's reference is the torch code at the place that calls it."""
