"""One-sided power spectral densities, in the signal's unit squared per Hz."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import require_choice, require_int, require_number
from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation

# Each taper is a − (1 − a)·cos, over one period.
_TAPERS = {"boxcar": 1.0, "hann": 0.5, "hamming": 0.54}


@signal_transform
def periodogram(x: Tensor, sfreq: float, *, taper: str = "boxcar") -> Tensor:
    """``(..., time)`` to ``(..., time // 2 + 1)``, at ``k * sfreq / time`` Hz. The mean is taken off."""
    return density(x, sfreq, x.shape[-1], 0, taper)


@signal_transform
def welch(
    x: Tensor, sfreq: float, *, segment: int = 256, overlap: float = 0.5, taper: str = "hann"
) -> Tensor:
    """The mean periodogram of segments of ``min(segment, time)`` samples that overlap by a fraction."""
    segment = min(require_int("segment", segment), x.shape[-1])
    return density(x, sfreq, segment, require_number("overlap", overlap, at_least=0, below=1), taper)


def density(
    x: Tensor, sfreq: float, segment: int, overlap: float, taper: str, scale: Tensor | None = None
) -> Tensor:
    """Welch's density of ``x / scale``, where ``scale`` has one value for each signal."""
    sfreq = require_number("sfreq", sfreq, above=0)
    weights = constant(x, _unit_taper, require_choice("taper", taper, _TAPERS), segment)
    scale = x.new_ones(x.shape[:-1]) if scale is None else scale
    powers = _segment_powers(x, scale, weights, segment - int(segment * overlap))
    return powers * constant(x, one_sided, segment, sfreq)


@operation
def _segment_powers(x: Tensor, scale: Tensor, taper: Tensor, hop: int) -> Tensor:
    """(..., bin): the mean squared DFT of segments that begin ``hop`` apart, centred, scaled and tapered."""
    centred = Window(x.unfold(-1, len(taper), hop)).centred
    spectra = fourier.rfft((centred / scale[..., None, None]).mul_(taper))
    # Parting the real from the imaginary is slow, and so is left until after the mean.
    real, imaginary = torch.view_as_real(spectra).square().mean(-3).unbind(-1)
    return real + imaginary


def one_sided(samples: int, sfreq: float) -> np.ndarray:
    """What turns each bin's power into a density: all but 0 Hz and Nyquist stand for two frequencies."""
    index = np.arange(samples // 2 + 1)
    return np.where((index == 0) | (2 * index == samples), 1, 2) / sfreq


def _unit_taper(name: str, samples: int) -> np.ndarray:
    if samples == 1:
        return np.ones(1)
    taper = _TAPERS[name] - (1 - _TAPERS[name]) * np.cos(2 * np.pi * np.arange(samples) / samples)
    return taper / np.linalg.norm(taper)
