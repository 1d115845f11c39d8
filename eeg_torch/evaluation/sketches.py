"""Signs of random projections (Charikar 2002), which show cheaply which signals may correlate."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.runtime.operations import operation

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
    words = torch.from_numpy(sketches.view(np.int64))
    for top in range(0, leading, _RECORDINGS_AT_ONCE):
        count = min(_RECORDINGS_AT_ONCE, leading - top)
        alike = _alike_sketches(words, top, count, least)
        yield top + np.column_stack(np.divmod(np.flatnonzero(alike), alike.shape[1]))


@operation
def _alike_sketches(words: torch.Tensor, first: int, count: int, least: float) -> NDArray[np.bool_]:
    """(count, recording - first): whether ``count`` of (recording, channel, word) agree with the later ones.

    Their share of equal bits, less that of unequal ones, must pass ``least`` in magnitude, on average over
    the channels that are not zero in either.
    """
    sketches = words[first:].numpy().view(np.uint64)
    sides = np.split(sketches, range(_RECORDINGS_AT_ONCE, len(sketches), _RECORDINGS_AT_ONCE))
    return np.triu(np.hstack([_alike(sketches[:count], side, least) for side in sides]), 1)


def _alike(left: NDArray[np.uint64], right: NDArray[np.uint64], least: float) -> NDArray[np.bool_]:
    margin = np.dot(left.any(-1) * (-least * BITS), np.transpose(right.any(-1)))
    for channel in range(left.shape[1]):
        margin += np.abs(_as_signs(left[:, channel]) @ _as_signs(right[:, channel]).T)
    return margin > 0


def _as_signs(sketches: NDArray[np.uint64]) -> NDArray[np.float32]:
    return (np.unpackbits(sketches.view(np.uint8), -1) * np.float32(2) - 1) * sketches.any(-1, keepdims=True)
