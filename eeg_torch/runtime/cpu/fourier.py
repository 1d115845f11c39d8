"""Unitary real FFTs of a chunk of rows on the CPU."""

from functools import lru_cache

import numpy as np
import torch

# A length with a prime factor above this gets Bluestein's algorithm, which treats real rows as complex.
# Packing neighbouring samples into one complex number first halves that work.
_LARGEST_DIRECT_FACTOR = 150
# Matrix products beat that algorithm up to about this many complex products for each sample.
_MOST_PRODUCTS = 120
_LARGEST_MATRIX = 2**18


def rfft(rows: np.ndarray) -> np.ndarray:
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


def irfft(spectrum: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out``, whose rows are contiguous, from a spectrum that is real at 0 Hz and at Nyquist."""
    if _worth_packing(out.shape[1]):
        np.fft.ifft(_untangled(spectrum, inverse=True)[:, :-1], norm="ortho", out=out.view(spectrum.dtype))
    else:
        np.fft.irfft(spectrum, out.shape[1], norm="ortho", out=out)


def irfft_of_band(spectrum: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """`irfft` of the bins from ``start`` to ``stop`` alone."""
    rows, length = out.shape
    band = spectrum[:, start:stop]
    bins, inner = band.shape[1], _large_factors(length)
    outer = length // inner
    if inner == 1 or bins / outer + outer > _MOST_PRODUCTS or not 0 < bins * inner <= _LARGEST_MATRIX:
        masked = np.zeros_like(spectrum)
        masked[:, start:stop] = band
        irfft(masked, out)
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
