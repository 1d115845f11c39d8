"""The discrete cosine transform."""

import math

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import offset_of, signal_transform
from eeg_torch.runtime.constants import constant


@signal_transform
def dct(x: Tensor) -> Tensor:
    """The orthonormal DCT-II of ``(..., time)``. Coefficient ``k`` lies at ``k * sfreq / (2 * time)`` Hz."""
    samples, offset = x.shape[-1], offset_of(x)
    spectrum = fourier.rfft(pad(x - offset, (0, samples)))[..., :samples]
    cosines, sines = constant(x, _half_sample_shift, samples)
    return (
        spectrum.real * cosines + spectrum.imag * sines + pad(offset * math.sqrt(samples), (0, samples - 1))
    )


def _half_sample_shift(samples: int) -> np.ndarray:
    index = np.arange(samples)
    angle = np.pi * index / (2 * samples)
    return np.array([np.cos(angle), np.sin(angle)]) * np.sqrt(np.where(index, 2, 1) / samples)
