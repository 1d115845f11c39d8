"""How rows get into the lanes and out again, a block of them at a time."""

import threading
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.cpu.instructions import Array, choose
from eeg_torch.runtime.cpu.lanes.vectors import (
    MOST_LANES,
    Pointer,
    Vector,
    as_floats,
    lane_count,
    spread,
    transpose,
)
from eeg_torch.runtime.cpu.loops import subroutine
from eeg_torch.runtime.cpu.rows import aligned
from eeg_torch.runtime.threads import map_chunks

# Beyond this length a block outgrows the cache, and one row alone is quicker without lanes.
LONGEST_ROW = 2**14
# Sums of this many terms are added up, which loses fewer digits than one long sum.
RUN = 32
TINY = float(np.finfo(np.float32).tiny)
_CHUNK_BYTES = 2**23
_kept = threading.local()


def rows_of(x: Tensor, longest: int) -> Array | None:
    """(row, time), or None unless ``x`` is float32 and no longer than ``longest``."""
    if x.dtype != torch.float32 or x.shape[-1] > longest:
        return None
    return np.ascontiguousarray(x.numpy(force=True)).reshape(-1, x.shape[-1])


def in_lanes(loop: Callable[..., None], rows: Array, vectors: int, *arguments: object) -> None:
    """Runs ``loop(rows, first, stop, scratch, *arguments)`` on the threads, with room for ``vectors``."""
    count, row_bytes = len(rows), rows.shape[1] * rows.itemsize
    step = even_share(count, 4 * row_bytes, max(1, _CHUNK_BYTES // row_bytes))
    step += -step % MOST_LANES

    def work(first: int) -> None:
        loop(rows, first, min(count, first + step), _scratch(vectors * MOST_LANES), *arguments)

    if step >= count:
        work(0)
    else:
        map_chunks(work, range(0, count, step))


def _scratch(floats: int) -> Array:
    """Each thread keeps its own, since fresh memory costs a fault for each page."""
    if len(getattr(_kept, "scratch", ())) < floats:
        _kept.scratch = aligned(floats, np.float32)
    return _kept.scratch


@subroutine
def gather(rows: Pointer, count: int, length: int, block: Pointer) -> None:
    """Puts the first of ``count`` rows in the lanes of ``length`` vectors. Spare lanes hold zeros."""
    width, target = lane_count(), as_floats(block)
    whole = length - length % width if count >= width else 0
    for time in range(0, whole, width):
        transpose(rows + time, length, target + time * width, width)
    for time in range(whole, length):
        block[time] = spread(0.0)
    for lane in range(min(count, width)):
        for time in range(whole, length):
            target[time * width + lane] = rows[lane * length + time]


@subroutine
def scatter(block: Pointer, length: int, rows: Pointer, count: int, stride: int) -> None:
    """The inverse of `gather`, to rows that begin ``stride`` floats apart."""
    width, source = lane_count(), as_floats(block)
    whole = length - length % width if count >= width else 0
    for time in range(0, whole, width):
        transpose(source + time * width, width, rows + time, stride)
    for lane in range(min(count, width)):
        for time in range(whole, length):
            rows[lane * stride + time] = source[time * width + lane]


@subroutine
def take_offset(block: Pointer, length: int) -> Vector:
    """Takes the middle sample off where it is finite, as the torch code does before a filter."""
    middle = block[length // 2]
    offset = choose(abs(middle) < spread(np.inf), middle, spread(0.0))
    for time in range(length):
        block[time] = block[time] - offset
    return offset
