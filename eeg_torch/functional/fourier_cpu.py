"""Real FFTs of a chunk of rows on the CPU."""

import numpy as np


def rfft(rows: np.ndarray) -> np.ndarray:
    import scipy.fft

    return scipy.fft.rfft(rows)


def irfft(spectrum: np.ndarray, length: int) -> np.ndarray:
    import scipy.fft

    return scipy.fft.irfft(spectrum, length)
