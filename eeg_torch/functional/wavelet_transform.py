"""The discrete wavelet transform and its inverse, as convolution filter banks."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import conv1d, pad

from eeg_torch.errors import EEGTorchError, require_choice, require_int
from eeg_torch.functional import wavelets
from eeg_torch.functional.inputs import as_bands, offset_of, signal_transform
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.filter_banks import WaveletBank
from eeg_torch.runtime.operations import operation
from eeg_torch.runtime.precision import full_precision

# A gain below this is the rounding error of a sum of taps that is zero.
_NO_GAIN = 1e-14


def dwt_max_levels(length: int, wavelet: str) -> int:
    """The most levels that `dwt` accepts: the halvings that bring ``length`` down to one sample.

    As in PyWavelets, a band may be shorter than the filter, so every wavelet has the same limit.
    """
    wavelets.require_wavelet(wavelet)
    return max(1, (require_int("length", length) - 1).bit_length())


@signal_transform
def dwt(x: Tensor, wavelet: str = "db4", levels: int = 5, mode: str = "symmetric") -> list[Tensor]:
    """``(..., time)`` to ``[cA_n, cD_n, ..., cD_1]``, with the values and lengths of ``pywt.wavedec``.

    ``wavelet`` is any discrete one of PyWavelets; as there, ``dmey`` does not invert exactly. ``mode`` is
    symmetric, reflect, zero, periodic or periodization. A signal may be shorter than the filter, but past
    ``pywt.dwt_max_level`` the padding affects every coefficient.
    """
    return wavelet_bands(x, dwt_bank(x.shape[-1], wavelet, levels, mode))


@operation
def wavelet_bands(x: Tensor, bank: WaveletBank) -> list[Tensor]:
    rows = x.reshape(-1, bank.size)
    offset = offset_of(rows)
    gains = constant(rows, _offset_gains, bank).split([len(gain) for gain in bank.offset_gains])
    bands = _analyse(rows - offset, bank.wavelet, len(gains) - 1, bank.mode)
    bands = [band.addcmul(offset, gain) for band, gain in zip(bands, gains, strict=True)]
    return [band.reshape(*x.shape[:-1], band.shape[-1]) for band in bands]


@full_precision()
def idwt(
    coefficients: Sequence[Tensor | ArrayLike],
    wavelet: str = "db4",
    mode: str = "symmetric",
    length: int | None = None,
) -> Tensor:
    """Invert `dwt`. Without ``length``, an odd signal comes back a sample longer, as in PyWavelets."""
    wavelet, mode = wavelets.require_wavelet(wavelet), require_choice("mode", mode, wavelets.MODES)
    bands, dtype = as_bands(coefficients)
    sizes = [band.shape[-1] for band in bands]
    taps = wavelets.filter_length(wavelet)
    longest = 2 * sizes[-1] - (0 if mode == "periodization" else taps - 2)
    if longest < 1 or sizes != wavelets.band_lengths(longest, taps, len(sizes) - 1, mode):
        raise EEGTorchError(
            f"Bands of lengths {sizes} do not come from dwt with {wavelet} and mode '{mode}'. "
            "Pass the same wavelet and mode, and the bands in the order that dwt gave."
        )
    length = longest if length is None else require_int("length", length)
    if length not in (longest - 1, longest):
        raise EEGTorchError(f"These bands come from {longest - 1} or {longest} samples, not length={length}.")
    signal, *details = (band.reshape(-1, band.shape[-1]) for band in bands)
    for detail, size in zip(details, [*sizes[2:], length], strict=True):
        signal = _synthesise(torch.stack([signal, detail], 1), slice(0, 2), wavelet, mode, size)
    return signal.reshape(*bands[0].shape[:-1], length).to(dtype)


@signal_transform
def dwt_bands(x: Tensor, wavelet: str = "db4", levels: int = 5, mode: str = "symmetric") -> Tensor:
    """``(..., time)`` to ``(..., band, time)``: each band of `dwt` reconstructed alone. They sum to ``x``."""
    length = x.shape[-1]
    bank = dwt_bank(length, wavelet, levels, mode)
    options = bank.wavelet, int(levels), mode
    rows = x.reshape(-1, length)
    offset, bands = offset_of(rows), _reconstructed_bands(rows, bank)
    if _leaks(length, *options):
        if mode != "zero":
            # Rounded taps (dmey's above all) would put a ripple on a constant, and hide that it is flat.
            offset = offset * (rows != offset).any(-1, keepdim=True)
        bands.addcmul_(offset[..., None], constant(rows, _offset_leak, length, *options))
    return bands.reshape(*x.shape[:-1], levels + 1, length)


@operation
def _reconstructed_bands(rows: Tensor, bank: WaveletBank) -> Tensor:
    offset = offset_of(rows)
    bands = _reconstruct(rows - offset, bank.wavelet, len(bank.lengths) - 1, bank.mode)
    bands[:, 0] += offset
    return bands


def dwt_bank(length: int, wavelet: str, levels: int, mode: str) -> WaveletBank:
    most = dwt_max_levels(length, wavelet)
    if require_int("levels", levels) > most:
        raise EEGTorchError(
            f"levels={levels} is too many for a DWT of {length} samples: the largest allowed is {most}. "
            "Use fewer levels or a longer signal."
        )
    return _bank(length, wavelet.lower(), int(levels), require_choice("mode", mode, wavelets.MODES))


@lru_cache(maxsize=512)
def _bank(length: int, wavelet: str, levels: int, mode: str) -> WaveletBank:
    taps = wavelets.filter_length(wavelet)
    lengths = wavelets.band_lengths(length, taps, levels, mode)
    before = wavelets.analysis_padding(length, taps, mode)[0]
    if mode == "zero":
        edges = np.full((levels, 2 * before + 1), -1)
    else:
        edges = np.array(
            [wavelets.padding_sources(n, before, before + 1, mode) for n in [*lengths[2:], length]]
        )
    filters = wavelets.analysis_filters(wavelet)[:, 0], wavelets.synthesis_filters(wavelet)
    wrap, skip = wavelets.synthesis_padding(taps, mode)
    gains = _offset_response(length, wavelet, levels, mode)
    return WaveletBank(length, wavelet, mode, lengths, *filters, before, edges, wrap, skip, gains)


def _padded(x: Tensor, before: int, after: int, mode: str) -> Tensor:
    if mode == "zero":
        return pad(x, (before, after))
    return x.index_select(-1, constant(x, _padded_places, x.shape[-1], before, after, mode))


def _padded_places(length: int, before: int, after: int, mode: str) -> np.ndarray:
    return np.insert(wavelets.padding_sources(length, before, after, mode), before, np.arange(length))


def _analyse(rows: Tensor, wavelet: str, levels: int, mode: str) -> list[Tensor]:
    filters = constant(rows, wavelets.analysis_filters, wavelet)
    details: list[Tensor] = []
    for _ in range(levels):
        padding = wavelets.analysis_padding(rows.shape[-1], filters.shape[-1], mode)
        rows, detail = conv1d(_padded(rows, *padding, mode)[:, None], filters, stride=2).unbind(1)
        details.insert(0, detail)
    return [rows, *details]


def _synthesise(bands: Tensor, sides: slice, wavelet: str, mode: str, length: int) -> Tensor:
    """One level up, from ``(row, side, time)``; ``sides`` picks low-pass, high-pass or both."""
    wrap, skip = wavelets.synthesis_padding(wavelets.filter_length(wavelet), mode)
    if wrap:
        bands = _padded(bands, wrap, wrap, "periodic")
    phases = conv1d(bands, constant(bands, wavelets.synthesis_filters, wavelet)[:, sides])
    return phases.mT.flatten(1)[:, skip : skip + length]


def _reconstruct(rows: Tensor, wavelet: str, levels: int, mode: str) -> Tensor:
    approximation, *details = _analyse(rows, wavelet, levels, mode)
    sizes = [band.shape[-1] for band in (*details[1:], rows)]
    # All coarser bands pass a level's low-pass filter together, stacked along the rows.
    stacked = approximation
    for detail, size in zip(details, sizes, strict=True):
        coarser = _synthesise(stacked[:, None], slice(0, 1), wavelet, mode, size)
        stacked = torch.cat([coarser, _synthesise(detail[:, None], slice(1, 2), wavelet, mode, size)])
    return stacked.unflatten(0, (levels + 1, len(rows))).transpose(0, 1).contiguous()


def _offset_response(length: int, wavelet: str, levels: int, mode: str) -> tuple[np.ndarray, ...]:
    if mode == "zero":
        return tuple(band[0].numpy() for band in _analyse(_ones(length), wavelet, levels, mode))
    low, high = wavelets.analysis_filters(wavelet).sum((1, 2))
    high = high if abs(high) > _NO_GAIN else 0.0
    return tuple(np.array([low**levels, *(high * low**level for level in reversed(range(levels)))])[:, None])


def _offset_gains(bank: WaveletBank) -> np.ndarray:
    return np.concatenate(bank.offset_gains)


def _offset_leak(length: int, wavelet: str, levels: int, mode: str) -> np.ndarray:
    """How far the reconstructed bands of a signal of ones are from ones, zeros, zeros, ..."""
    leak = _reconstruct(_ones(length), wavelet, levels, mode)[0].numpy()
    leak[0] -= 1
    return leak


@lru_cache(maxsize=512)
def _leaks(length: int, wavelet: str, levels: int, mode: str) -> bool:
    return bool(np.abs(_offset_leak(length, wavelet, levels, mode)).max() > _NO_GAIN)


def _ones(length: int) -> Tensor:
    return torch.from_numpy(np.ones((1, length)))
