"""PyWavelets' filters, and where each padding mode takes its samples from."""

from functools import cache

import numpy as np

from eeg_torch.errors import EEGTorchError, unknown_name

MODES = ("symmetric", "reflect", "zero", "periodic", "periodization")


def require_wavelet(wavelet: object) -> str:
    names = _names()
    if not isinstance(wavelet, str) or wavelet.lower() not in names:
        error = unknown_name("wavelet", wavelet, names)
        raise EEGTorchError(f"{error} The families are haar, db, sym, coif, bior, rbio and dmey.")
    return wavelet.lower()


@cache
def _names() -> tuple[str, ...]:
    import pywt

    return tuple(pywt.wavelist(kind="discrete"))


@cache
def _filter_bank(wavelet: str) -> np.ndarray:
    import pywt

    return np.array(pywt.Wavelet(wavelet).filter_bank)


def filter_length(wavelet: str) -> int:
    return _filter_bank(wavelet).shape[1]


def analysis_filters(wavelet: str) -> np.ndarray:
    """``(low or high, 1, tap)``, to correlate with at a stride of two."""
    return _filter_bank(wavelet)[:2, None, ::-1]


def synthesis_filters(wavelet: str) -> np.ndarray:
    """``(even or odd output, low or high, tap / 2)``: the polyphase form, which needs no upsampling."""
    return _filter_bank(wavelet)[2:].reshape(2, -1, 2)[:, ::-1].transpose(2, 0, 1)


def band_lengths(length: int, taps: int, levels: int, mode: str) -> list[int]:
    """The lengths of ``[cA_n, cD_n, ..., cD_1]``."""
    lengths: list[int] = []
    for _ in range(levels):
        length = (length + 1) // 2 if mode == "periodization" else (length + taps - 1) // 2
        lengths.insert(0, length)
    return [length, *lengths]


def analysis_padding(length: int, taps: int, mode: str) -> tuple[int, int]:
    before = taps // 2 - 1 if mode == "periodization" else taps - 2
    return before, before + length % 2


def synthesis_padding(taps: int, mode: str) -> tuple[int, int]:
    """The coefficients to wrap around at each end of a band, and the output samples to skip."""
    return (taps // 4, 1 - taps // 2 % 2) if mode == "periodization" else (0, 0)


def padding_sources(length: int, before: int, after: int, mode: str) -> np.ndarray:
    """The sample that each padded position repeats, left then right. Padding may exceed the length."""
    position = np.r_[-before:0, length : length + after]
    if mode == "periodic":
        return position % length
    if mode == "periodization":
        return np.minimum(position % (length + length % 2), length - 1)
    mirror = 2 * length - (1 if mode == "symmetric" else 2)
    position %= 2 * length if mode == "symmetric" else max(mirror, 1)
    return np.minimum(position, mirror - position)
