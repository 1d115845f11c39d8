"""A signal split into frequency bands by masking its FFT."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import offset_of, signal_transform
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.filter_banks import MaskBank
from eeg_torch.runtime.operations import operation


@signal_transform
def fft_bands(x: Tensor, sfreq: float, bands: Iterable[Sequence[float]]) -> Tensor:
    """``(..., time)`` to ``(..., band, time)``. A band ``(low, high)`` in Hz keeps ``low <= f < high``."""
    return masked_bands(x, mask_bank(x.shape[-1], sfreq, bands))


@operation
def masked_bands(x: Tensor, bank: MaskBank) -> Tensor:
    length, bins, offset = bank.size, bank.bins, offset_of(x)
    masks = constant(x, _masks, length, bins)
    result = fourier.irfft(fourier.rfft(x - offset)[..., None, :] * masks, length)
    if any(start == 0 for start, _ in bins):
        result = result.addcmul(offset[..., None], masks[:, :1])
    return result


def mask_bank(length: int, sfreq: float, bands: Iterable[Sequence[float]]) -> MaskBank:
    sfreq = require_number("sfreq", sfreq, above=0)
    try:
        edges = [(low, high) for low, high in (bands.tolist() if isinstance(bands, Tensor) else bands)]
    except (TypeError, ValueError):
        edges = []
    if not edges:
        raise EEGTorchError(f"bands must be a list of (low, high) in Hz, such as [(4, 8)], not {bands!r}.")
    for low, high in edges:
        require_number("A band's lower edge", low, at_least=0)
        if require_number("A band's upper edge", high, above=low) > sfreq / 2:
            raise EEGTorchError(
                f"The band {low:g} to {high:g} Hz passes the Nyquist frequency: at sfreq={sfreq:g} "
                f"the largest edge allowed is {sfreq / 2:.12g} Hz."
            )

    def first_bin_from(frequency: float) -> int:
        # An edge that falls on a bin must not miss it by a rounding error.
        return math.ceil(float(frequency) * length / sfreq * (1 - 1e-14))

    return MaskBank(length, tuple((first_bin_from(low), first_bin_from(high)) for low, high in edges))


def _masks(length: int, bins: tuple[tuple[int, int], ...]) -> np.ndarray:
    index = np.arange(length // 2 + 1)
    return np.array([(start <= index) & (index < stop) for start, stop in bins], dtype=float)
