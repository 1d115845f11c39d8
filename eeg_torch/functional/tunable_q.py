"""The tunable-Q wavelet transform (Selesnick 2011, IEEE Trans. Signal Process. 59:3560) and its inverse.

Each sub-band is a weighted run of the signal's own DFT bins, so one FFT serves all levels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
from eeg_torch.runtime.cpu import fourier as fourier_cpu
from eeg_torch.runtime.cpu.rows import map_rows
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.precision import full_precision


@dataclass(frozen=True, eq=False)
class _SubBand:
    """``length`` samples whose spectrum is ``weights`` times the signal's, from bin ``start`` on."""

    start: int
    weights: np.ndarray
    length: int
    # The radix-2 form lengthens the spectrum; the signal's Nyquist bin has to stay the last one.
    moves_nyquist: bool

    @property
    def bins(self) -> slice:
        return slice(self.start, self.start + len(self.weights))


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
    size, bands = _checked_plan(x.shape[-1], q, redundancy, levels, radix2)
    offset = offset_of(x)
    if size > x.shape[-1]:
        x = pad(x, (0, size - x.shape[-1])) if radix2 else torch.cat([x, x[..., -1:]], -1)
    offset_gain = math.sqrt(size / bands[-1].length)
    if use_cpu_path(x):
        return _on_cpu(x, offset, offset_gain, bands)
    spectrum = fourier.rfft(x - offset)
    results = []
    for band in bands:
        part = spectrum[..., band.bins] * constant(x, _analysis_weights, band, size)
        if band.moves_nyquist:
            part = torch.cat(
                [pad(part[..., :-1], (0, band.length // 2 + 1 - part.shape[-1])), part[..., -1:]], -1
            )
        results.append(fourier.irfft(part, band.length))
    results[-1] = results[-1].add(offset, alpha=offset_gain)
    return results


@full_precision()
def itqwt(
    subbands: Sequence[Tensor | ArrayLike], q: float, redundancy: float, length: int, radix2: bool = False
) -> Tensor:
    """Invert `tqwt`, given its settings and the signal's ``length``."""
    signals, dtype = as_bands(subbands)
    size, bands = _checked_plan(require_int("length", length), q, redundancy, len(signals) - 1, radix2)
    found, expected = [signal.shape[-1] for signal in signals], [band.length for band in bands]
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
    return restored.add(offset, alpha=math.sqrt(bands[-1].length / size)).to(dtype)


def _on_cpu(x: Tensor, offset: Tensor, offset_gain: float, bands: Sequence[_SubBand]) -> list[Tensor]:
    weights = [constant(x, _paired_weights, band).numpy() for band in bands]

    def work(rows: np.ndarray, level: np.ndarray, *results: np.ndarray) -> None:
        spectrum = fourier_cpu.rfft(np.subtract(rows, level, order="C"))
        for band, weight, result in zip(bands, weights, results, strict=True):
            part = np.empty((len(rows), band.length // 2 + 1), spectrum.dtype)
            count = len(band.weights)
            np.multiply(spectrum[:, band.bins].view(rows.dtype), weight, out=part[:, :count].view(rows.dtype))
            part[:, count:] = 0
            if band.moves_nyquist:
                part[:, [count - 1, -1]] = part[:, [-1, count - 1]]
            fourier_cpu.irfft(part, out=result)
        results[-1][:] += level * offset_gain

    return map_rows(work, [x, offset], [(band.length,) for band in bands])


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


def _checked_plan(
    length: int, q: float, redundancy: float, levels: int, radix2: bool
) -> tuple[int, tuple[_SubBand, ...]]:
    size = padded_length(length, require_flag("radix2", radix2))
    alpha, beta = scalings(q, redundancy)
    most = len(_level_lengths(size, alpha, beta))
    if require_int("levels", levels) > most:
        raise EEGTorchError(
            f"levels={levels} is too many for a TQWT of {length} samples with q={q:g} and "
            f"redundancy={redundancy:g}: the largest allowed is {most}. "
            f"Use {'fewer levels, ' if most else ''}a longer signal, a lower q or a higher redundancy."
        )
    return size, _plan(size, alpha, beta, int(levels), radix2)


@lru_cache(maxsize=64)
def _plan(size: int, alpha: float, beta: float, levels: int, radix2: bool) -> tuple[_SubBand, ...]:
    passed = np.ones(size // 2 + 1)
    bands: list[_SubBand] = []
    for length, low, high in _level_lengths(size, alpha, beta)[:levels]:
        start = (length - high) // 2
        cosine = np.cos(np.linspace(0, np.pi, low // 2 - start + 1))
        fall = (1 + cosine) * np.sqrt(2 - cosine) / 2
        weights = passed[start:].copy()
        weights[: len(fall)] *= fall[::-1]
        samples = padded_length(high, radix2)
        bands.append(_SubBand(start, weights, samples, moves_nyquist=not bands and samples > high))
        passed = passed[: low // 2 + 1]
        passed[start:] *= fall
    return (*bands, _SubBand(0, passed, padded_length(low, radix2), moves_nyquist=False))


def _paired_weights(band: _SubBand) -> np.ndarray:
    """The weights for real and imaginary parts side by side: half the work of a complex product."""
    return band.weights.repeat(2)


def _analysis_weights(band: _SubBand, size: int) -> np.ndarray:
    """The weights, with the factor that makes both DFTs unitary."""
    return band.weights * math.sqrt(band.length / size)


def _synthesis_weights(band: _SubBand, size: int) -> np.ndarray:
    return band.weights * math.sqrt(size / band.length)
