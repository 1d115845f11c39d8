"""Mains hum, taken out at any rate and without knowing the country."""

import numpy as np
from torch import Tensor

from eeg_torch.features.parts import register_preprocessor
from eeg_torch.functional import fourier
from eeg_torch.functional.continuation import continued_frequencies, continued_spectrum
from eeg_torch.runtime.constants import constant

_MAINS_HZ = (50, 60)
_HALF_WIDTH_HZ = 1.0


def _hum_response(samples: int, sfreq: float) -> np.ndarray:
    frequencies = continued_frequencies(samples, sfreq)
    lines = [np.maximum(1, np.round(frequencies / mains)) * mains for mains in _MAINS_HZ]
    distance = np.abs(frequencies - np.array(lines)).min(0)
    return np.exp(-((distance / _HALF_WIDTH_HZ) ** 4))


@register_preprocessor(
    "remove_mains",
    formula="a gain of 1 − exp(−d⁴), with d the distance in Hz to the nearest multiple of 50 or 60 Hz",
    source="",
)
def without_mains(x: Tensor, sfreq: float) -> tuple[Tensor, float]:
    samples = x.shape[-1]
    if samples < 3:
        return x, sfreq
    hum = continued_spectrum(x) * constant(x, _hum_response, samples, sfreq)
    return x - fourier.irfft(hum, 2 * (samples - 1))[..., :samples], sfreq
