"""Unitary real FFTs of a chunk of rows on the CPU."""

from functools import lru_cache

import numpy as np

# A length with a prime factor above this gets Bluestein's algorithm, which treats real rows as complex.
# Packing neighbouring samples into one complex number first halves that work.
_LARGEST_DIRECT_FACTOR = 150


def rfft(rows: np.ndarray) -> np.ndarray:
    length = rows.shape[1]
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


@lru_cache(maxsize=1024)
def _worth_packing(length: int) -> bool:
    rest = length
    for factor in range(2, _LARGEST_DIRECT_FACTOR):
        while rest % factor == 0:
            rest //= factor
    return length % 2 == 0 and rest > 1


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
