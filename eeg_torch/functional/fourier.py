"""Real FFTs that accept a batch with no rows, and take the faster library on a CPU."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.dispatch import use_cpu_path


def rfft(x: Tensor) -> Tensor:
    if not x.numel():
        bins = x[..., : x.shape[-1] // 2 + 1]
        return torch.complex(bins, bins)
    return _by_numpy("rfft", x, x.shape[-1], 0.5) if _suits_numpy(x, x.shape[-1]) else torch.fft.rfft(x)


def irfft(spectrum: Tensor, length: int) -> Tensor:
    if not spectrum.numel():
        return spectrum.real.reshape(*spectrum.shape[:-1], length)
    if _suits_numpy(spectrum, length):
        return _by_numpy("irfft", spectrum, length, -0.5)
    return torch.fft.irfft(spectrum, length)


def _suits_numpy(x: Tensor, length: int) -> bool:
    """Torch's FFT is the faster one at powers of two alone."""
    return use_cpu_path(x) and length.bit_count() > 1


def _by_numpy(name: str, x: Tensor, length: int, power: float) -> Tensor:
    def transform(rows: Tensor) -> Tensor:
        # Any other norm makes NumPy compute float32 rows in float64.
        with np.errstate(all="ignore"):
            result = torch.from_numpy(getattr(np.fft, name)(rows.numpy(force=True), length, norm="ortho"))
        (torch.view_as_real(result) if result.is_complex() else result).mul_(length**power)
        return result

    return in_chunks(transform, x, bytes_each=4 * x.shape[-1] * x.itemsize, keep=1, parallel=True)
