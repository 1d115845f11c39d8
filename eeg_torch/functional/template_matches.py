"""How many runs of samples lie within a tolerance of each run, counted with sets of bits.

The samples near a given one are a range of the sorted signal, so their places are the difference of two
running unions. A run matches where the sets of its samples, each shifted by its lag, intersect.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.runtime.chunks import chunk_size, in_chunks
from eeg_torch.runtime.operations import operation

_WORD = 64
LONGEST_TEMPLATE = 32
_BYTES_PER_WORD = 6 * 8


def count_matches(x: Tensor, tolerance: Tensor, length: int, memory_mb: float) -> tuple[Tensor, Tensor]:
    """For each run of ``length`` samples, and of one more, the runs within ``tolerance``, itself included.

    ``x`` is (..., time) and ``tolerance`` (...). The counts are (..., time - length + 1) and one shorter.
    """
    rows, radius = x.detach().reshape(-1, x.shape[-1]), tolerance.detach().reshape(-1, 1)
    counts = _match_counts(rows, radius, length, memory_mb).unflatten(0, x.shape[:-1])
    return counts[..., 0, :], counts[..., 1, :-1]


@operation
def _match_counts(rows: Tensor, radii: Tensor, length: int, memory_mb: float) -> Tensor:
    """(row, 2, run), from (row, time) and (row, 1). The last count of the longer runs is zero."""
    samples = rows.shape[-1]
    # Neighbouring words overlap by `length` places, so that no shift needs a bit of the next one.
    starts = torch.arange(0, samples, _WORD - length, device=rows.device)
    blocks = starts.split(chunk_size(rows, samples * _BYTES_PER_WORD, memory_mb))

    def count(piece: Tensor, radius: Tensor) -> Tensor:
        order, lowest, beyond = _ranges(piece.double(), radius.double())
        counts = piece.new_zeros(len(piece), 2, samples - length + 1, dtype=torch.int64)
        for block in blocks:
            _add_matches(counts, _near_places(order, lowest, beyond, block), length)
        return counts

    each = samples * (len(blocks[0]) + 1) * _BYTES_PER_WORD
    return in_chunks(count, rows, radii, bytes_each=each, memory_mb=memory_mb)


def _ranges(rows: Tensor, radius: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The sorting order, and for each sample the ranks at which those near it begin and end."""
    ordered, order = rows.contiguous().sort(-1)
    lowest = torch.searchsorted(ordered, ordered - radius)
    beyond = torch.searchsorted(ordered, ordered + radius, right=True)
    return order, order.scatter(-1, order, lowest), order.scatter(-1, order, beyond)


def _near_places(order: Tensor, lowest: Tensor, beyond: Tensor, starts: Tensor) -> Tensor:
    """(row, time, word): bit b is set if the sample at ``starts[word] + b`` is near the one at ``time``."""
    # A shift outside the word gives 0, and a sum of distinct bits is their union.
    places = pad(order, (1, 0), value=-1)
    unions = (1 << (places.unsqueeze(-1) - starts)).cumsum_(1).flatten(0, 1)
    first = torch.arange(len(order), device=order.device).unsqueeze(-1) * places.shape[-1]
    near = unions.index_select(0, (first + beyond).flatten())
    near ^= unions.index_select(0, (first + lowest).flatten())
    return near.unflatten(0, order.shape)


def _add_matches(counts: Tensor, near: Tensor, length: int) -> None:
    runs = counts.shape[-1]
    matches = near[:, :runs] & ((1 << (_WORD - length)) - 1)
    for lag in range(1, length):
        matches &= near[:, lag : lag + runs] >> lag
    counts[:, 0] += _set_bits(matches)
    counts[:, 1, :-1] += _set_bits((near[:, length:] >> length).bitwise_and_(matches[:, :-1]))


def _set_bits(words: Tensor) -> Tensor:
    """Their number along the last axis. No word is negative."""
    words = words - ((words >> 1) & 0x5555555555555555)
    words = (words & 0x3333333333333333) + ((words >> 2) & 0x3333333333333333)
    words = (words + (words >> 4)) & 0x0F0F0F0F0F0F0F0F
    # 256 leaves 1 when divided by 255, so the remainder is the sum of the bytes.
    return (words % 255).sum(-1)
