"""The CPU's kernels. Each has the name of the operation that it serves."""

from collections.abc import Callable
from typing import Any

import torch

from eeg_torch.runtime.cpu import (
    columns,
    distances,
    elementwise,
    fourier,
    matches,
    modes,
    products,
    ranks,
    records,
    resolvents,
    scaling,
    sums,
    triangles,
    wavelets,
)

DTYPES = (torch.float32, torch.float64, torch.complex64, torch.complex128, torch.int64)

_KERNELS: list[Callable[..., Any]] = [
    columns.class_moments,
    distances.listed_distances,
    distances.weighted_squares,
    elementwise.asinh,
    fourier.irfft,
    fourier.masked_bands,
    fourier.rfft,
    fourier.tunable_q_bands,
    matches.alike_sketches,
    matches.match_counts,
    matches.mean_matches,
    modes.envelope_and_frequency,
    modes.filtered_modes,
    products.matmul,
    ranks.longest_run,
    ranks.mean_log_radius,
    ranks.ranked_pair,
    ranks.sorted_along_time,
    ranks.take_samples,
    records.scale_records,
    resolvents.sum_of_resolvents,
    scaling.curve_lengths,
    scaling.mean_rescaled_ranges,
    sums.envelope_means,
    sums.log_square_sums,
    sums.sign_changes,
    sums.step_sums,
    sums.summary,
    sums.teager_moments,
    triangles.invert_lower,
    triangles.solve_lower,
    triangles.try_cholesky,
    wavelets.reconstructed_bands,
    wavelets.wavelet_bands,
]
KERNELS = {kernel.__name__: kernel for kernel in _KERNELS}
