"""How a recording was made, as far as its samples tell: hum, offset, and channels that are flat or railed."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

# Each one's columns in what ``conditions_of`` returns.
CONDITIONS = {"mains hum": slice(0, 2), "DC offset": slice(2, 4), "flat or railed channels": slice(4, 6)}
WIDTH = 6

_MAINS_HZ = (50, 60)
_FLANK_BINS = 3  # beyond the main lobe of a Hann window
_MOST_SEGMENTS = 16
_SHORTEST_SEGMENT_S = 0.25
_EIGHT_TRUE = 0x0101010101010101
_FEWEST_ON_THE_RAILS = 8


def conditions_of(windows: NDArray[np.floating], sfreq: float) -> NDArray[np.float32]:
    """(window, ``WIDTH``) of (window, channel, time). None of them follows the size or rhythm of the EEG."""
    with np.errstate(all="ignore"):
        lowest, highest, offset = windows.min(-1), windows.max(-1), windows.mean(-1)
        standing_out = np.abs(offset) * (np.abs(offset) > (highest - lowest) / 4)
        stuck = _stuck_share(windows, lowest, highest)
        means = [values.mean(1) for values in (*_hum(windows, sfreq), offset, standing_out, stuck)]
    return np.nan_to_num(np.stack([*means, stuck.max(1)], 1, dtype=np.float32), posinf=0, neginf=0)


def _hum(windows: NDArray[np.floating], sfreq: float) -> NDArray[np.floating]:
    """(line, window, channel): the power at each mains frequency over that on both sides, in bels."""
    size = min(windows.shape[-1], round(sfreq))
    if size < _SHORTEST_SEGMENT_S * sfreq or sfreq <= 2 * _MAINS_HZ[0]:
        return np.zeros((len(_MAINS_HZ), *windows.shape[:2]))
    count = windows.shape[-1] // size
    segments = windows[..., : count * size].reshape(*windows.shape[:2], count, size)
    segments = segments[:, :, :: -(-count // _MOST_SEGMENTS)]
    # Many small products, since a large one would wake the threads of BLAS, which then spin beside torch's.
    waves = segments @ _waves(size, sfreq)
    power = np.einsum("wcsk,wcsk->kwc", waves, waves).reshape(2, 3, len(_MAINS_HZ), *windows.shape[:2])
    below, line, above = np.log10(power[0] + power[1])
    return np.nan_to_num(line - (below + above) / 2, posinf=0, neginf=0)


@lru_cache(maxsize=8)
def _waves(size: int, sfreq: float) -> NDArray[np.float32]:
    """(time, wave): cosines and then sines below, at and above each line; zero for a line beyond Nyquist."""
    hertz = np.add.outer(np.array([-1, 0, 1]) * _FLANK_BINS * sfreq / size, _MAINS_HZ)
    angles = 2 * np.pi * np.multiply.outer(np.arange(size) / sfreq, hertz)
    waves = np.stack([np.cos(angles), np.sin(angles)], 1) * (hertz[1] < sfreq / 2)
    tapered = waves.reshape(size, -1) * np.hanning(size + 1)[:-1, None]
    return (tapered - tapered.mean(0)).astype(np.float32)


def _stuck_share(
    windows: NDArray[np.floating], lowest: NDArray[np.floating], highest: NDArray[np.floating]
) -> NDArray[np.floating]:
    """Of the samples: in runs of nine equal ones, or repeated at the window's extremes."""
    samples = windows.shape[-1]
    steps = (samples - 1) // 8 * 8
    repeats = np.ascontiguousarray(windows[..., 1 : steps + 1] == windows[..., :steps])
    flat = (repeats.view(np.uint64) == _EIGHT_TRUE).sum(-1) * 8 / max(steps, 1)
    at_extremes = (windows == lowest[..., None]) | (windows == highest[..., None])
    railed = np.bitwise_count(np.packbits(at_extremes, -1)).sum(-1)
    return np.maximum(flat, railed / samples * (railed >= _FEWEST_ON_THE_RAILS))
