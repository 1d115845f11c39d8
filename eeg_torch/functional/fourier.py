"""Real FFTs that accept a batch with no rows."""

import torch
from torch import Tensor

from eeg_torch.runtime.operations import operation


@operation
def rfft(x: Tensor) -> Tensor:
    if not x.numel():
        bins = x[..., : x.shape[-1] // 2 + 1]
        return torch.complex(bins, bins)
    return torch.fft.rfft(x)


@operation
def irfft(spectrum: Tensor, length: int) -> Tensor:
    if not spectrum.numel():
        return spectrum.real.reshape(*spectrum.shape[:-1], length)
    return torch.fft.irfft(spectrum, length)
