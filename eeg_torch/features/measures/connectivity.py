"""Measures of pairs of channels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import require_int
from eeg_torch.features.measures.options import band_edges, embedding, limited
from eeg_torch.features.measures.spectral import band_members, spectrum_of
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.delay_vectors import conditional_distances, nearest_points
from eeg_torch.functional.fir_bands import fast_length
from eeg_torch.functional.matrices import factorised
from eeg_torch.functional.power_spectra import one_sided
from eeg_torch.functional.reductions import ratio, shares
from eeg_torch.functional.window import Window
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant

_SOURCE = "mne-features"
_LONGEST_LAG_SECONDS = 0.5


def _pair_indices(channels: int) -> np.ndarray:
    return np.array(np.triu_indices(channels, 1))


def _pairs(window: Window) -> tuple[Tensor, Tensor]:
    first, second = constant(window.values, _pair_indices, window.values.shape[-2])
    return first, second


def _of_pairs(window: Window, matrix: Tensor) -> Tensor:
    """(..., channel, channel) -> (..., pair)."""
    first, second = _pairs(window)
    return matrix[..., first, second]


def _pair_rows(window: Window) -> list[Tensor]:
    """The two signals of every pair in the batch, as indices into its signals laid end to end."""
    signals = torch.arange(window.flat.numel(), device=window.values.device).view(window.flat.shape)
    return [signals[..., side].flatten() for side in _pairs(window)]


def _unless_either_flat(window: Window, values: Tensor) -> Tensor:
    first, second = _pairs(window)
    return values.masked_fill(window.flat[..., first] | window.flat[..., second], 0)


@register_measure(
    "max_cross_corr",
    formula="max abs(mean a[i+lag]·b[i]) of the z-scored channels, for lags from 0 to 0.5 s",
    source=_SOURCE,
    flat=0,
    copies=4,
    scope="pair",
)
def max_cross_corr(window: Window) -> Tensor:
    n = window.length
    lags = min(int(_LONGEST_LAG_SECONDS * window.sfreq) + 1, n)
    size = fast_length(n + lags)
    spectra = torch.fft.rfft(ratio(window.centred, window.std().unsqueeze(-1)), size).flatten(0, -2)
    overlaps = n - torch.arange(lags, device=spectra.device)

    def peak(first: Tensor, second: Tensor) -> Tensor:
        sums = torch.fft.irfft(spectra[first] * spectra[second].conj(), size)
        return (sums[:, :lags] / overlaps).abs().amax(-1)

    each = 4 * size * spectra.element_size()
    peaks = in_chunks(peak, *_pair_rows(window), bytes_each=each, memory_mb=window.memory_mb)
    return peaks.view(*window.flat.shape[:-1], -1)


@register_measure(
    "phase_lock_val",
    formula="abs(mean exp(i·(φa − φb))), with φ the phase of the analytic signal",
    source="Lachaux et al. 1999",
    flat=0,
    copies=4,
    scope="pair",
)
def phase_lock_val(window: Window) -> Tensor:
    n = window.length
    analytic = torch.fft.ifft(torch.fft.rfft(window.centred) * constant(window.values, one_sided, n, 1), n)
    phasors = (analytic + window.mean.unsqueeze(-1)).sgn()
    return _unless_either_flat(window, _of_pairs(window, phasors @ phasors.mH).abs() / n)


@register_measure(
    "nonlin_interdep",
    formula="S(a|b) + S(b|a), with S(a|b) the mean squared distance of a's vectors (as in `svd_entropy`) to "
    "their `nn` nearest, over that to the ones at the times of b's nearest",
    source="Arnhold et al. 1999",
    flat=0,
    copies=36,
    scope="pair",
)
def nonlin_interdep(window: Window, emb: int | None = None, tau: int | None = None, nn: int = 5) -> Tensor:
    nn = require_int("The nn of nonlin_interdep", nn, at_least=2)
    size, delay = embedding(window, "nonlin_interdep", emb, tau, points=nn)
    neighbours = nearest_points(window.values, size, delay, nn, window.memory_mb)
    distances = conditional_distances(window.unit, neighbours, size, delay, window.memory_mb)
    one_way = ratio(distances.diagonal(dim1=-2, dim2=-1).unsqueeze(-1), distances)
    return _unless_either_flat(window, _of_pairs(window, one_way + one_way.mT))


def _correlations(window: Window, x: Tensor) -> Tensor:
    """Pearson's r of (..., channel, place), once each place is z-scored across the channels; float64."""
    across = window.derive(x.double().mT)
    rows = window.derive(ratio(across.centred, across.std(ddof=0).unsqueeze(-1)).mT)
    # Scores are of the order of 1, so a smaller range is rounding.
    directions = ratio(rows.centred, torch.linalg.vector_norm(rows.centred, dim=-1, keepdim=True))
    directions = directions * (rows.range > 1e-12).unsqueeze(-1)
    return directions @ directions.mT


def _in_time(window: Window) -> Tensor:
    return _correlations(window, window.values)


def _in_frequency(window: Window, segment: int, overlap: float) -> Tensor:
    spectrum = spectrum_of(window, segment, overlap)
    return _correlations(window, spectrum.relative.double() * spectrum.gain)


def _spectral_correlations(window: Window, segment: int, overlap: float) -> Tensor:
    spectrum_of(window, segment, overlap)  # Checks the options before they are used as a key.
    return window.shared(_in_frequency, segment, overlap)


def _eigenvalues(matrix: Tensor) -> Tensor:
    return factorised(torch.linalg.eigvalsh, matrix).clamp(min=0)


@register_measure(
    "time_corr",
    formula="Pearson's r, after each sample is z-scored across the channels",
    source=_SOURCE,
    flat=0,
    copies=12,
    scope="pair",
)
def time_corr(window: Window) -> Tensor:
    return _of_pairs(window, window.shared(_in_time))


@register_measure(
    "time_corr_eigenvalue",
    formula="the eigenvalues of the matrix of `time_corr`, smallest first",
    source=_SOURCE,
    flat=0,
    copies=12,
    scope="component",
)
def time_corr_eigenvalue(window: Window) -> Tensor:
    return _eigenvalues(window.shared(_in_time))


@register_measure(
    "spect_corr",
    formula="Pearson's r of the spectra P, after each frequency is z-scored across the channels",
    source=_SOURCE,
    flat=0,
    copies=4,
    scope="pair",
)
def spect_corr(window: Window, segment: int = 256, overlap: float = 0.0) -> Tensor:
    return _of_pairs(window, _spectral_correlations(window, segment, overlap))


@register_measure(
    "spect_corr_eigenvalue",
    formula="the eigenvalues of the matrix of `spect_corr`, smallest first",
    source=_SOURCE,
    flat=0,
    copies=4,
    scope="component",
)
def spect_corr_eigenvalue(window: Window, segment: int = 256, overlap: float = 0.0) -> Tensor:
    return _eigenvalues(_spectral_correlations(window, segment, overlap))


@register_measure(
    "coherence",
    formula="the mean of abs(Pab)² / (Paa·Pbb) in each band of `pow_freq_bands`, from half-overlapping Hann "
    "segments of `segment` samples (256, and at most n / 4)",
    source="scipy.signal.coherence",
    flat=0,
    copies=2,
    scope="pair",
)
def coherence(window: Window, bands: Any = None, segment: int | None = None) -> Values:
    window.require_length(4, "coherence")
    edges, n = band_edges(window, bands), window.length
    # One segment alone is coherent with anything.
    size = limited(window, "The segment of coherence", segment, max(2, min(256, n // 4)), 2 * n // 3, 2)
    weights = shares(constant(window.values, band_members, window.sfreq, size, tuple(edges.values())).T).T
    taper = torch.hann_window(size, dtype=weights.dtype, device=weights.device)

    def banded(rows: Tensor) -> Tensor:
        segments = window.derive(rows.unfold(-1, size, size - size // 2)).centred
        spectra = torch.fft.rfft(segments * taper)[..., : len(weights)].permute(0, 3, 1, 2)
        norms = torch.linalg.vector_norm(spectra, dim=-1, keepdim=True)
        spectra = spectra / norms.masked_fill(norms == 0, 1)
        return _of_pairs(window, spectra @ spectra.mH).abs().square().mT @ weights

    channels = window.values.shape[-2]
    each = channels * (12 * n + 3 * channels * size) * weights.element_size()
    rows = window.unit.reshape(-1, channels, n)
    values = in_chunks(banded, rows, bytes_each=each, memory_mb=window.memory_mb)
    return Values(values.unflatten(0, window.flat.shape[:-1]), list(edges))
