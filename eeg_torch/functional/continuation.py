"""Spectra of a signal that goes on past its ends without a jump or a kink."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional import fourier
from eeg_torch.runtime.constants import constant


def continued_spectrum(x: Tensor) -> Tensor:
    """The DFT of ``(..., time)`` turned about each end point, less the line through those points.

    The period is ``2 * (time - 1)`` samples, so the result is ``(..., time)`` too, from 0 Hz to Nyquist.
    """
    shifted = x - x[..., :1]
    pinned = shifted - shifted[..., -1:] * constant(x, np.linspace, 0, 1, x.shape[-1])
    return fourier.rfft(torch.cat([pinned, -pinned[..., 1:-1].flip(-1)], -1))


def continued_frequencies(samples: int, sfreq: float) -> np.ndarray:
    return np.linspace(0, sfreq / 2, samples)
