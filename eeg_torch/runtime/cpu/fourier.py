"""Real FFTs, and the filter banks that are made of them, by NumPy."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.cpu.rows import map_rows, offsets_of
from eeg_torch.runtime.filter_banks import MaskBank, SubBand, TunableQBank

# A length with a prime factor above this gets Bluestein's algorithm, which treats real rows as complex.
# Packing neighbouring samples into one complex number first halves that work.
_LARGEST_DIRECT_FACTOR = 150
# Matrix products beat that algorithm up to about this many complex products for each sample.
_MOST_PRODUCTS = 120
_LARGEST_MATRIX = 2**18


def rfft(x: Tensor) -> Tensor | None:
    return _by_numpy(np.fft.rfft, x, x.shape[-1], 0.5)


def irfft(spectrum: Tensor, length: int) -> Tensor | None:
    return _by_numpy(np.fft.irfft, spectrum, length, -0.5)


def _by_numpy(transform: Callable[..., np.ndarray], x: Tensor, length: int, power: float) -> Tensor | None:
    if length.bit_count() == 1:  # Torch's FFT is the faster one at powers of two alone.
        return None

    def work(rows: Tensor) -> Tensor:
        # Any other norm makes NumPy compute float32 rows in float64.
        with np.errstate(all="ignore"):
            result = torch.from_numpy(transform(rows.numpy(force=True), length, norm="ortho"))
        (torch.view_as_real(result) if result.is_complex() else result).mul_(length**power)
        return result

    return in_chunks(work, x, bytes_each=4 * x.shape[-1] * x.itemsize, keep=1, parallel=True)


def tunable_q_bands(x: Tensor, bank: TunableQBank) -> list[Tensor]:
    # With the weights of real and imaginary parts side by side, a product is half the work.
    weights = [constant(x, _paired_weights, band).numpy() for band in bank.bands]

    def work(rows: np.ndarray, *results: np.ndarray) -> None:
        n, offset, padded = rows.shape[1], offsets_of(rows), np.empty((len(rows), bank.size), rows.dtype)
        np.subtract(rows, offset, out=padded[:, :n])
        padded[:, n:] = -offset if bank.radix2 else padded[:, n - 1 : n]
        spectrum = _unitary_rfft(padded)
        for band, weight, result in zip(bank.bands, weights, results, strict=True):
            part = np.empty((len(rows), band.length // 2 + 1), spectrum.dtype)
            count = len(band.weights)
            np.multiply(spectrum[:, band.bins].view(rows.dtype), weight, out=part[:, :count].view(rows.dtype))
            part[:, count:] = 0
            if band.moves_nyquist:
                part[:, [count - 1, -1]] = part[:, [-1, count - 1]]
            _unitary_irfft(part, out=result)
        results[-1][:] += offset * bank.offset_gain

    return map_rows(work, [x], [(length,) for length in bank.lengths])


def _paired_weights(band: SubBand) -> np.ndarray:
    return band.weights.repeat(2)


def masked_bands(x: Tensor, bank: MaskBank) -> Tensor:
    def work(rows: np.ndarray, result: np.ndarray) -> None:
        offset = offsets_of(rows)
        spectrum = _unitary_rfft(np.subtract(rows, offset, order="C"))
        for band, (start, stop) in enumerate(bank.bins):
            _irfft_of_band(spectrum, start, stop, out=result[:, band])
            if start == 0:
                result[:, band] += offset

    return map_rows(work, [x], [(len(bank.bins), bank.size)])[0]


def _unitary_rfft(rows: np.ndarray) -> np.ndarray:
    length = rows.shape[1]
    if length.bit_count() == 1:
        # Torch's FFT is the faster one at powers of two, and NumPy's at most other lengths.
        bins = torch.fft.rfft(torch.from_numpy(rows))
        torch.view_as_real(bins).mul_(length**-0.5)  # quicker than norm="ortho"
        return bins.numpy()
    spectrum = np.empty((len(rows), length // 2 + 1), np.result_type(rows.dtype, np.complex64))
    if not _worth_packing(length):
        # Besides being unitary, "ortho" keeps NumPy from computing float32 rows in float64.
        return np.fft.rfft(rows, norm="ortho", out=spectrum)
    np.fft.fft(np.ascontiguousarray(rows).view(spectrum.dtype), norm="ortho", out=spectrum[:, :-1])
    spectrum[:, -1] = spectrum[:, 0]
    return _untangled(spectrum, inverse=False)


def _unitary_irfft(spectrum: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out``, whose rows are contiguous, from a spectrum that is real at 0 Hz and at Nyquist."""
    if _worth_packing(out.shape[1]):
        np.fft.ifft(_untangled(spectrum, inverse=True)[:, :-1], norm="ortho", out=out.view(spectrum.dtype))
    else:
        np.fft.irfft(spectrum, out.shape[1], norm="ortho", out=out)


def _irfft_of_band(spectrum: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """`_unitary_irfft` of the bins from ``start`` to ``stop`` alone."""
    rows, length = out.shape
    band = spectrum[:, start:stop]
    bins, inner = band.shape[1], _large_factors(length)
    outer = length // inner
    if inner == 1 or bins / outer + outer > _MOST_PRODUCTS or not 0 < bins * inner <= _LARGEST_MATRIX:
        masked = np.zeros_like(spectrum)
        masked[:, start:stop] = band
        _unitary_irfft(masked, out)
        return
    first, second = map(torch.from_numpy, _factored_inverse(start, bins, inner, outer, out.dtype))
    by_remainder = np.pad(band, ((0, 0), (0, -bins % outer))).reshape(rows, -1, outer).transpose(2, 0, 1)
    halfway = torch.from_numpy(by_remainder.copy().view(out.dtype)) @ first
    samples = second.expand(rows, -1, -1).bmm(halfway.transpose(0, 1).reshape(rows, 2 * outer, inner))
    out[:] = samples.flatten(1).numpy()


@lru_cache(maxsize=32)
def _factored_inverse(
    start: int, bins: int, inner: int, outer: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """A Cooley-Tukey step as two matrices: bins ``outer`` apart turn alike every ``inner`` samples."""
    length = inner * outer
    index = start + np.arange(bins + -bins % outer).reshape(-1, outer).T[..., None]
    weights = np.where((index == 0) | (2 * index == length), 1, 2) / np.sqrt(length)
    first = weights * np.exp(2j * np.pi / length * (index * np.arange(inner) % length))
    second = np.exp(2j * np.pi / outer * (np.outer(np.arange(outer), index[:, 0]) % outer))
    # As real matrices they are faster, and the second need not give the imaginary part.
    first = np.stack([first, 1j * first], -2).reshape(outer, -1, inner)
    second = np.stack([second.real, -second.imag], -1).reshape(outer, -1)
    return np.concatenate([first.real, first.imag], -1).astype(dtype, order="C"), second.astype(dtype)


@lru_cache(maxsize=1024)
def _large_factors(length: int) -> int:
    """The product of the prime factors that need Bluestein's algorithm."""
    for factor in range(2, _LARGEST_DIRECT_FACTOR):
        while length % factor == 0:
            length //= factor
    return length


def _worth_packing(length: int) -> bool:
    return length % 2 == 0 and _large_factors(length) > 1


def _untangled(spectrum: np.ndarray, inverse: bool) -> np.ndarray:
    """From the spectrum of the packed samples to that of the real ones, or back."""
    direct, mirrored = _twiddles(spectrum.shape[1], spectrum.dtype, inverse)
    result = spectrum[:, ::-1].conj()
    result *= mirrored
    result += spectrum * direct
    return result


@lru_cache(maxsize=128)
def _twiddles(bins: int, dtype: np.dtype, inverse: bool) -> np.ndarray:
    turn = 1j * np.exp(-1j * np.linspace(0, np.pi, bins))
    factors = np.array([1 - turn, 1 + turn]) / np.sqrt(8)
    return (2 * factors.conj() if inverse else factors).astype(dtype)
