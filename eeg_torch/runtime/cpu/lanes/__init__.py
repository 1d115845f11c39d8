"""Kernels for float32 rows that put one signal in each lane of a vector: 16 with AVX-512, else 8.

Every step is then a plain vector instruction, whatever the signal's length. No instruction mixes lanes, so a
row's result does not depend on its neighbours. One row costs as much as a full vector, so long rows are left
to the other kernels. That choice goes by the length alone, never by the number of rows.

A signal stays in its lane from the input to the statistics. These kernels take up to 16,384 samples, or 4200
where the bands themselves are returned. Slower kernels serve the rest, and also ``mode``, quantiles of
windows over 1100 samples, ``radix2``, and FFT bands of an odd length.
"""
