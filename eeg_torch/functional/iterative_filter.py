"""Iterative filtering (Lin, Wang and Zhou 2009), with every pass of a mode done at once in the spectrum."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import require_int, require_number
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.functional.sifting import LEVEL, sift, turns
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation


@signal_transform
def iterative_filtering(
    x: Tensor, modes: int = 5, *, stretch: float = 3.0, tolerance: float = 0.01, max_passes: int = 256
) -> Tensor:
    """Oscillating modes, fastest first, and the residue: (..., time) -> (..., modes + 1, time).

    A remainder of N samples with k extrema gets a triangular mask of half-length 2⌊stretch·N/k⌋. Its moving
    average is subtracted until a pass changes the mode by less than ``tolerance`` of its norm, or
    ``max_passes`` times. The signal is mirrored about its end samples, and the norm is that of one mirrored
    period without its mean. Once fewer than two extrema are left, the further modes are zero.

    The results add up to ``x``. Nothing waits for the host.
    """
    modes = require_int("modes", modes)
    stretch = require_number("stretch", stretch, at_least=1)
    tolerance = require_number("tolerance", tolerance, above=0, below=1)
    max_passes = require_int("max_passes", max_passes)

    options = stretch, tolerance, max_passes, LEVEL, x.dtype
    return sift(x, modes, lambda rows: _filtered_modes(rows, modes, *options))


@operation
def _filtered_modes(
    remainder: Tensor,
    modes: int,
    stretch: float,
    tolerance: float,
    max_passes: int,
    level: float,
    dtype: torch.dtype,
) -> list[Tensor]:
    """Of float64 rows with a range of 1. A step below ``level`` makes no extremum.

    The number of passes is found in ``dtype``.
    """
    samples = remainder.shape[-1]
    # The mirrored period is even, so its spectrum is real. 4097 samples give a period of 8192.
    period = torch.cat([remainder, remainder[:, 1:-1].flip(-1)], -1)
    spectrum = torch.fft.rfft(period).real[:, 1:].contiguous()
    found: list[Tensor] = []
    for _ in range(modes):
        if found:
            remainder = remainder - found[-1]
        extrema = turns(remainder, level).abs().sum(-1, keepdim=True, dtype=torch.int32).double()
        half_length = 2 * (extrema.new_full((), stretch * samples) / extrema.clamp(min=1)).floor()
        response = _mask_response(half_length, samples)
        passes = _passes(spectrum.detach().to(dtype), response.to(dtype), tolerance, max_passes)
        part = spectrum * (1 - response).log_().mul_(passes).exp_().mul_((extrema >= 2).double())
        spectrum = spectrum - part
        found.append(torch.fft.irfft(torch.nn.functional.pad(part, (1, 0)))[:, :samples])
    return found


def _half_angles(samples: int) -> np.ndarray:
    angles = np.linspace(0, np.pi / 2, samples)[1:]
    return np.stack([angles, np.sin(angles)])


def _mask_response(half_length: Tensor, samples: int) -> Tensor:
    """The gain of the weights (m + 1 − |j|) / (m + 1)² at each bin above 0 Hz: Fejér's kernel."""
    angles, sines = constant(half_length, _half_angles, samples)
    width = half_length + 1
    return (width * angles).sin_().div_(sines).div_(width).square_()


def _passes(spectrum: Tensor, response: Tensor, tolerance: float, max_passes: int) -> Tensor:
    """The first pass, (row, 1), that changes the mode by less than the tolerance.

    Pass n + 1 is such a pass if Σ power·(1 − response)²ⁿ·(response² − tolerance²) is negative. The relative
    change never grows from pass to pass, so bisection finds it in a fixed number of steps.
    """
    excess = response.square().sub_(tolerance**2).mul_(spectrum).mul_(spectrum)
    excess[:, -1] /= 2  # Nyquist has no mirror image
    # A gain of 1 leaves nothing after one pass; the floor keeps that finite.
    log_decay = response.neg().log1p_().clamp_(min=-1e3).mul_(2)
    last = torch.zeros_like(excess[:, :1]) - 1  # the last n at which the sum is not negative
    for bit in reversed(range(max(1, (max_passes - 1).bit_length()))):
        tried = last + 2**bit
        total = (tried * log_decay).exp_().unsqueeze(1) @ excess.unsqueeze(2)
        last = torch.where(total.squeeze(2) >= 0, tried, last)
    return (last + 2).clamp(max=max_passes)
