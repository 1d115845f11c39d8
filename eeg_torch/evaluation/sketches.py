"""Signs of random projections (Charikar 2002), which show cheaply which signals may correlate."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

BITS = 2048
_RECORDINGS_AT_ONCE = 1024


def sketch(x: NDArray[np.float32]) -> NDArray[np.uint64]:
    """``BITS`` for each signal along the last axis, all zero for one of zeros.

    Random signs and an FFT mix the values as well as a random matrix would, at far less cost.
    """
    from scipy import fft

    values = x.shape[-1]
    if values < BITS:
        x, values = np.tile(x, BITS // values), BITS // values * values
    signed = x * _signs(values)
    folded = signed[..., :BITS]
    for start in range(BITS, values, BITS):
        folded[..., : values - start] += signed[..., start : start + BITS]
    mixed = fft.rfft(folded, BITS).view(np.float32)
    return np.packbits(mixed[..., 1 : BITS + 1] > 0, -1).view(np.uint64)


@lru_cache(maxsize=4)
def _signs(count: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).choice(np.array([-1, 1], np.float32), count)


def alike_pairs(sketches: NDArray[np.uint64], leading: int, threshold: float) -> Iterator[NDArray[np.int64]]:
    """(pair, 2) positions in (recording, channel, word), the first of each among the ``leading``.

    Their |r| seems to pass ``threshold``, on average over the channels that are not zero in either.
    """
    least = 2 / np.pi * np.arcsin(threshold)  # the share of equal bits, less that of unequal ones
    varying = np.asarray(sketches.any(-1), np.float32)
    for top in range(0, leading, _RECORDINGS_AT_ONCE):
        left = slice(top, min(leading, top + _RECORDINGS_AT_ONCE))
        for side in range(top, len(sketches), _RECORDINGS_AT_ONCE):
            right = slice(side, side + _RECORDINGS_AT_ONCE)
            margin = np.dot(varying[left], varying[right].T) * (-least * BITS)
            for channel in range(sketches.shape[1]):
                margin += np.abs(_as_signs(sketches[left, channel]) @ _as_signs(sketches[right, channel]).T)
            pairs = np.argwhere(margin > 0)
            pairs += top, side
            yield pairs[pairs[:, 0] < pairs[:, 1]]


def _as_signs(sketches: NDArray[np.uint64]) -> NDArray[np.float32]:
    return (np.unpackbits(sketches.view(np.uint8), -1) * np.float32(2) - 1) * sketches.any(-1, keepdims=True)
