"""The energy that passes zero-phase FIR band filters, designed by the default rules of MNE-Python."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional import fourier
from eeg_torch.functional.filters import with_odd_reflections
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant

Edges = tuple[tuple[float, float], ...]

# The taps of a Hamming-windowed sinc, times its transition width as a share of the rate.
_HAMMING_WIDTH = 3.3


def band_energies(x: Tensor, sfreq: float, bands: Edges, memory_mb: float) -> Tensor:
    """(..., time) -> (..., band). Each end is extended by one odd reflection, and by zeros beyond it."""
    samples = x.shape[-1]
    reach = max(
        (_taps(span, sfreq) // 2 for band in bands for span in _transitions(band, sfreq) if span), default=0
    )
    edge = min(reach, samples - 1)
    reach = min(reach, samples - 1 + edge)
    size = fast_length(samples + edge + reach)
    responses = constant(x, _responses, bands, sfreq, reach, size)

    def energies(rows: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(with_odd_reflections(rows, edge), size)
        filtered = fourier.irfft(spectrum.unsqueeze(1) * responses, size)
        return filtered[..., edge : edge + samples].square().sum(-1)

    each = 4 * (len(bands) + 1) * size * x.element_size()
    return in_chunks(energies, x, bytes_each=each, keep=1, memory_mb=memory_mb)


def fast_length(at_least: int) -> int:
    """An FFT length of 2^k or 3·2^k: quick, and few enough for a GPU's cache of plans."""
    power = 1 << (at_least - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= at_least else power


def _transitions(band: tuple[float, float], sfreq: float) -> list[tuple[float, float] | None]:
    """Where the gain rises and where it falls, in Hz; None at 0 Hz and from Nyquist up."""
    (low, high), nyquist = band, sfreq / 2
    rise = (low - min(max(low / 4, 2), low), low)
    fall = (high, high + min(max(high / 4, 2), nyquist - high))
    return [rise if 0 < low < nyquist else None, fall if high < nyquist else None]


def _taps(span: tuple[float, float], sfreq: float) -> int:
    nyquist = sfreq / 2
    return round(_HAMMING_WIDTH / ((span[1] / nyquist - span[0] / nyquist) / 2)) | 1


def _low_pass(span: tuple[float, float], sfreq: float, reach: int, size: int) -> np.ndarray:
    """The real frequency response. Taps beyond ``reach`` would meet only zeros, and are left out."""
    taps = _taps(span, sfreq)
    lags = np.arange(taps) - taps // 2
    kernel = np.sinc(sum(span) / sfreq * lags) * np.hamming(taps)
    kept = np.abs(lags) <= reach
    return np.fft.rfft(np.bincount(lags[kept] % size, kernel[kept] / kernel.sum(), size)).real


def _responses(bands: Edges, sfreq: float, reach: int, size: int) -> np.ndarray:
    responses = np.zeros((len(bands), size // 2 + 1))
    for response, band in zip(responses, bands, strict=True):
        rise, fall = _transitions(band, sfreq)
        if band[0] < sfreq / 2:
            response += _low_pass(fall, sfreq, reach, size) if fall else 1
            response -= _low_pass(rise, sfreq, reach, size) if rise else 0
    return responses
