"""The tunable-Q wavelet transform (Selesnick 2011, IEEE Trans. Signal Process. 59:3560) and its inverse.

Each sub-band is a weighted run of the signal's own DFT bins, so one FFT serves all levels.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import EEGTorchError, require_flag, require_int, require_number
from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import as_bands, offset_of, signal_transform
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.filter_banks import SubBand, TunableQBank
from eeg_torch.runtime.operations import operation
from eeg_torch.runtime.precision import full_precision


def tqwt_max_levels(length: int, q: float, redundancy: float) -> int:
    """The most levels that `tqwt` accepts for ``length`` samples; 0 if the signal is too short for one."""
    return len(_level_lengths(padded_length(require_int("length", length), False), *scalings(q, redundancy)))


def tqwt_frequencies(sfreq: float, q: float, redundancy: float, levels: int) -> list[float]:
    """The centre frequencies in Hz of ``w1`` to ``wJ``: α^(j−1)·(2 − β)·sfreq / 4. The residue has none."""
    alpha, beta = scalings(q, redundancy)
    first = require_number("sfreq", sfreq, above=0) * (2 - beta) / 4
    return [first * alpha**level for level in range(require_int("levels", levels))]


@signal_transform
def tqwt(
    x: Tensor, q: float = 1, redundancy: float = 3, levels: int = 5, radix2: bool = False
) -> list[Tensor]:
    """``(..., time)`` to ``[w1, ..., wJ, lowpass]``, from the highest frequencies down.

    An odd signal's last sample is repeated. With ``radix2`` the signal is padded with zeros to a power
    of two, and each sub-band is resampled to one.

    ``q`` is at least 1, and a higher one gives narrower sub-bands; ``redundancy`` is above 1. With
    β = 2 / (q + 1) and α = 1 − β / redundancy, sub-band j has 2·round(β·α^(j−1)·N / 2) of the N samples, and
    the residue 2·round(α^J·N / 2). Together they hold the signal's energy.
    """
    return tunable_q_bands(x, tqwt_bank(x.shape[-1], q, redundancy, levels, radix2))


@operation
def tunable_q_bands(x: Tensor, bank: TunableQBank) -> list[Tensor]:
    size, offset = bank.size, offset_of(x)
    if size > x.shape[-1]:
        x = pad(x, (0, size - x.shape[-1])) if bank.radix2 else torch.cat([x, x[..., -1:]], -1)
    spectrum = fourier.rfft(x - offset)
    results = []
    for band in bank.bands:
        part = spectrum[..., band.bins] * constant(x, _analysis_weights, band, size)
        if band.moves_nyquist:
            part = torch.cat(
                [pad(part[..., :-1], (0, band.length // 2 + 1 - part.shape[-1])), part[..., -1:]], -1
            )
        results.append(fourier.irfft(part, band.length))
    results[-1] = results[-1].add(offset, alpha=bank.offset_gain)
    return results


@full_precision()
def itqwt(
    subbands: Sequence[Tensor | ArrayLike], q: float, redundancy: float, length: int, radix2: bool = False
) -> Tensor:
    """Invert `tqwt`, given its settings and the signal's ``length``."""
    signals, dtype = as_bands(subbands)
    bank = tqwt_bank(require_int("length", length), q, redundancy, len(signals) - 1, radix2)
    size, bands = bank.size, bank.bands
    found, expected = [signal.shape[-1] for signal in signals], bank.lengths
    if found != expected:
        raise EEGTorchError(
            f"The sub-bands have lengths {found}, but q={q:g}, redundancy={redundancy:g}, length={length} "
            f"and radix2={radix2} give {expected}. Pass the settings that tqwt was given."
        )
    offset = offset_of(signals[-1])
    signals[-1] = signals[-1] - offset
    spectrum = None
    for signal, band in zip(signals, bands, strict=True):
        part = fourier.rfft(signal)
        count = len(band.weights)
        part = (
            torch.cat([part[..., : count - 1], part[..., -1:]], -1)
            if band.moves_nyquist
            else part[..., :count]
        )
        part = part * constant(signal, _synthesis_weights, band, size)
        part = pad(part, (band.start, size // 2 + 1 - band.bins.stop))
        spectrum = part if spectrum is None else spectrum + part
    assert spectrum is not None
    restored = fourier.irfft(spectrum, size)[..., :length]
    return restored.add(offset, alpha=1 / bank.offset_gain).to(dtype)


def scalings(q: float, redundancy: float) -> tuple[float, float]:
    """The low-pass and high-pass scalings, α and β."""
    beta = 2 / (require_number("q", q, at_least=1) + 1)
    return 1 - beta / require_number("redundancy", redundancy, above=1), beta


def padded_length(length: int, radix2: bool) -> int:
    return max(2, 1 << (length - 1).bit_length()) if radix2 else length + length % 2


@lru_cache(maxsize=64)
def _level_lengths(size: int, alpha: float, beta: float) -> tuple[tuple[int, int, int], ...]:
    """The input, low-pass and high-pass lengths of every level that is possible."""
    most = math.floor(math.log(beta * size / 8) / -math.log(alpha) + 1e-9) if alpha < 1 else 0
    lengths, length = [], size
    for level in range(1, min(most, size) + 1):
        low = 2 * math.floor(alpha**level * size / 2 + 0.5)
        high = 2 * math.floor(beta * alpha ** (level - 1) * size / 2 + 0.5)
        # At a redundancy near one, rounding can leave a bin in neither band, and it would be lost.
        if low + high <= length:
            break
        lengths.append((length, low, high))
        length = low
    return tuple(lengths)


def tqwt_bank(length: int, q: float, redundancy: float, levels: int, radix2: bool) -> TunableQBank:
    size = padded_length(length, require_flag("radix2", radix2))
    alpha, beta = scalings(q, redundancy)
    most = len(_level_lengths(size, alpha, beta))
    if require_int("levels", levels) > most:
        raise EEGTorchError(
            f"levels={levels} is too many for a TQWT of {length} samples with q={q:g} and "
            f"redundancy={redundancy:g}: the largest allowed is {most}. "
            f"Use {'fewer levels, ' if most else ''}a longer signal, a lower q or a higher redundancy."
        )
    return _bank(size, alpha, beta, int(levels), radix2)


@lru_cache(maxsize=64)
def _bank(size: int, alpha: float, beta: float, levels: int, radix2: bool) -> TunableQBank:
    passed = np.ones(size // 2 + 1)
    bands: list[SubBand] = []
    for length, low, high in _level_lengths(size, alpha, beta)[:levels]:
        start = (length - high) // 2
        cosine = np.cos(np.linspace(0, np.pi, low // 2 - start + 1))
        fall = (1 + cosine) * np.sqrt(2 - cosine) / 2
        weights = passed[start:].copy()
        weights[: len(fall)] *= fall[::-1]
        samples = padded_length(high, radix2)
        bands.append(SubBand(start, weights, samples, moves_nyquist=not bands and samples > high))
        passed = passed[: low // 2 + 1]
        passed[start:] *= fall
    return TunableQBank(size, radix2, (*bands, SubBand(0, passed, padded_length(low, radix2))))


def _analysis_weights(band: SubBand, size: int) -> np.ndarray:
    """The weights, with the factor that makes both DFTs unitary."""
    return band.weights * math.sqrt(band.length / size)


def _synthesis_weights(band: SubBand, size: int) -> np.ndarray:
    return band.weights * math.sqrt(size / band.length)
