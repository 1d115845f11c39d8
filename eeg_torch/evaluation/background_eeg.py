"""What is left of a signal without its large artefacts, and whether two signals share that.

A blink, a step or a heartbeat has much the same shape in everyone, so it says nothing of where a signal came
from. Each stands out in its slope, at a few frequencies or for a short time, and is faded out there.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# Bonn's twins keep a correlation of 0.40 or more.
LEAST_CORRELATION = 0.38
_LEAST_STANDARD_ERRORS = 5.0

_STEEPEST = 4.0  # times the median slope
_LEAK = 0.95  # of the sum that turns slopes back into a signal
_HIGHEST_PEAK, _NEIGHBOURS = 3.0, 25  # times the median of so many frequencies
_LOUDEST, _QUIET_SHARE = 1.2, 0.3  # times the envelope that this share of the time stays below
_LEAST_TAPER = 0.15  # the taper is undone down to here
_LEVELLED_SHARE, _FEWEST_LEVELLED = 0.02, 32  # of the frequencies


def background(x: Floats) -> Floats:
    """(..., time) without edges, spectral lines and bursts, of norm 1; zero where ``x`` is flat."""
    from scipy import fft, ndimage

    samples = x.shape[-1]
    taper = np.sin(np.pi * (np.arange(samples, dtype=np.float32) + 0.5) / samples) ** 2
    padded = fft.next_fast_len(samples, real=True)
    slopes = np.diff(x, prepend=x[..., :1])
    moves = slopes != 0
    spectrum = fft.rfft(_without_edges(slopes, moves) * taper, padded)
    size = np.abs(spectrum)
    spectrum *= _fading(_widened(size), _HIGHEST_PEAK * _running_median(size))
    rest = fft.irfft(level(spectrum), padded)[..., :samples]

    taper = np.maximum(taper, _LEAST_TAPER)
    envelope = np.sqrt(np.abs(ndimage.uniform_filter1d(rest * rest, max(16, samples // 32)))) / taper
    inner = np.s_[..., samples // 8 : -(samples // 8)]
    rest *= _fading(envelope, _LOUDEST * _quantile(envelope[inner], moves[inner], _QUIET_SHARE)) / taper
    norm = np.linalg.norm(rest, axis=-1, keepdims=True)
    return rest / np.where(norm > 0, norm, 1)


def share_background(one: Floats, other: Floats) -> NDArray[np.bool_]:
    """Whether (pair, channel, time) results of ``background`` correlate, and by more than chance allows.

    The variance of a chance correlation is Bartlett's (1935), raised where both are loud at the same times.
    """
    from scipy import fft

    samples = one.shape[-1]
    r = np.minimum(np.abs(np.vecdot(one, other)), 0.9999)
    powers = (np.abs(fft.rfft(side)) ** 2 * (2 / samples) for side in (one, other))
    variance = np.vecdot(*powers) / 2 * np.maximum(1, samples * np.vecdot(one * one, other * other))
    errors = np.arctanh(r) / np.sqrt(np.where(variance > 0, variance, 1))
    channels = (variance > 0).sum(-1)
    return (r.sum(-1) > LEAST_CORRELATION * channels) & (errors.sum(-1) > _LEAST_STANDARD_ERRORS * channels)


def level(spectrum: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Cuts the strongest frequencies down to the level of the next, which becomes 1. It works in place."""
    size, bins = np.abs(spectrum), spectrum.shape[-1]
    kept = bins - 1 - max(int(_LEVELLED_SHARE * bins), min(_FEWEST_LEVELLED, bins // 2))
    limit = np.partition(size, kept)[..., kept, None]
    spectrum *= 1 / np.maximum(size, np.where(limit > 0, limit, 1))
    return spectrum


def _without_edges(slopes: Floats, moves: NDArray[np.bool_]) -> Floats:
    """The leaky sum of the slopes, with the steepest faded out."""
    from scipy import fft

    samples = slopes.shape[-1]
    slopes = slopes - np.median(slopes, -1, keepdims=True)
    size = np.abs(slopes)
    slopes *= _fading(_widened(size), _STEEPEST * _quantile(size, moves, 0.5))
    # By FFT, since scipy.signal takes longer to import than most searches take.
    padded = fft.next_fast_len(samples + 128, real=True)
    response = 1 / (1 - _LEAK * np.exp(-2j * np.pi * fft.rfftfreq(padded)))
    return fft.irfft(fft.rfft(slopes, padded) * response.astype(np.complex64), padded)[..., :samples]


def _quantile(size: Floats, moves: NDArray[np.bool_], share: float) -> Floats:
    """Among the samples at which the signal moves, since clipped or stuck ones would pull it to nothing."""
    above = ((1 - share) * moves.sum(-1, keepdims=True)).astype(np.int64)
    return np.take_along_axis(np.sort(size * moves), size.shape[-1] - 1 - above, -1)


def _fading(size: Floats, limit: Floats) -> Floats:
    """1 up to the limit. Beyond it, the larger a value is, the less is left of it."""
    return np.square(limit / np.maximum(size, np.maximum(limit, 1e-20)), dtype=np.float32)


def _widened(size: Floats) -> Floats:
    """The largest of each value and its two neighbours."""
    wide = size.copy()
    np.maximum(wide[..., 1:], size[..., :-1], out=wide[..., 1:])
    np.maximum(wide[..., :-1], size[..., 1:], out=wide[..., :-1])
    return wide


def _running_median(size: Floats) -> Floats:
    from scipy.ndimage import median_filter

    half = _NEIGHBOURS // 2
    padded = np.pad(size, [(0, 0)] * (size.ndim - 1) + [(half, half)], "symmetric")
    # SciPy's fast method takes one dimension only.
    return median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)[..., half:-half]
