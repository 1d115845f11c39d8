"""The CPU's kernels. Each has the name of its operation, and those of one operation are tried in turn.

The loops free the interpreter and run on our own threads, since Numba's would clash with torch's. They take
no blanket ``fastmath``: ``instructions.py`` marks the sums and extremes that may be reordered. The SVM's
sequential optimisation stands outside the table, since it equals the other solver only to their tolerance.
"""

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
from eeg_torch.runtime.cpu.lanes import fourier_bands, spectra, statistics
from eeg_torch.runtime.cpu.lanes import wavelets as lane_wavelets

DTYPES = (torch.float32, torch.float64, torch.complex64, torch.complex128, torch.int64)

_KERNELS: list[Callable[..., Any]] = [
    fourier_bands.band_statistics,
    fourier_bands.masked_bands,
    fourier_bands.tunable_q_bands,
    lane_wavelets.band_statistics,
    lane_wavelets.wavelet_energies,
    spectra.envelope_means,
    spectra.irfft,
    spectra.rfft,
    spectra.segment_powers,
    statistics.window_statistics,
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
KERNELS = {
    own.__name__: [kernel for kernel in _KERNELS if kernel.__name__ == own.__name__] for own in _KERNELS
}
