"""Rows without their offset and drift, which would leak into every frequency of a short window."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.constants import constant

_TAPERED_SHARE = 0.25


def _ramp(samples: int) -> np.ndarray:
    ramp = np.arange(samples) - (samples - 1) / 2
    return ramp / (np.linalg.norm(ramp) or 1)


def _tukey(samples: int) -> np.ndarray:
    from_end = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(1, from_end / (_TAPERED_SHARE / 2 * samples))) ** 2
    return taper * np.sqrt(2 / samples) / np.linalg.norm(taper)


def detrended(centred: Tensor) -> Tensor:
    ramp = constant(centred, _ramp, centred.shape[-1])
    return torch.addcmul(centred, (centred * ramp).sum(-1, keepdim=True), ramp, value=-1)


def tapered_spectrum(centred: Tensor) -> Tensor:
    """Scaled so that its squared magnitudes add up to the variance."""
    return torch.fft.rfft(detrended(centred) * constant(centred, _tukey, centred.shape[-1]))
