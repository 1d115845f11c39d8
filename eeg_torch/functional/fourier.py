"""Real FFTs that accept a batch with no rows."""

import torch
from torch import Tensor


def rfft(x: Tensor) -> Tensor:
    if x.numel():
        return torch.fft.rfft(x)
    bins = x[..., : x.shape[-1] // 2 + 1]
    return torch.complex(bins, bins)


def irfft(spectrum: Tensor, length: int) -> Tensor:
    if spectrum.numel():
        return torch.fft.irfft(spectrum, length)
    return spectrum.real.reshape(*spectrum.shape[:-1], length)
