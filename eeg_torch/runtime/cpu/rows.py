"""How a CPU's kernel gets its rows: as NumPy arrays, a chunk to each thread."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import DTypeLike
from torch import Tensor

from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.threads import map_chunks

# Threads hand the interpreter over at every call, so a chunk pays even somewhat beyond the cache.
_CHUNK_BYTES = 2**21
_KERNEL_BYTES = 2**24  # a kernel keeps each row in cache by itself
# The FFT vectorises over rows, and is slow for those left over from a group.
_ROW_GROUP = 8
# NumPy copies rows shorter than its buffer through it, which for all but the shortest is slower.
_BUFFER_ITEMS = 128
_CACHE_LINE = 64


def map_rows(
    work: Callable[..., object],
    inputs: Sequence[Tensor],
    shapes: Sequence[Sequence[int]],
    chunk_bytes: int = _CHUNK_BYTES,
    dtype: DTypeLike | None = None,
) -> list[Tensor]:
    """A result ``(..., *shape)`` for each shape, from CPU tensors ``(..., time)`` with the same leading axes.

    ``work(*inputs, *results)`` gets NumPy views of a chunk, ``(row, time)`` and ``(row, *shape)``, and fills
    the results.
    """
    arrays = [x.reshape(-1, x.shape[-1]).numpy(force=True) for x in inputs]
    rows, leading = arrays[0], inputs[0].shape[:-1]
    # NumPy asks for huge pages, which makes the first write to a large result much cheaper.
    results = [np.empty((len(rows), *shape), dtype or rows.dtype) for shape in shapes]
    row_bytes = rows.shape[1] * rows.itemsize
    step = even_share(len(rows), row_bytes, max(1, chunk_bytes // row_bytes))
    if step > _ROW_GROUP:
        step += -step % _ROW_GROUP

    def fill(start: int) -> None:
        # Like torch, pass NaN and inf on without a warning.
        with np.errstate(all="ignore"):
            np.setbufsize(_BUFFER_ITEMS)  # until the end of `errstate`
            work(*(array[start : start + step] for array in (*arrays, *results)))

    if torch.get_num_threads() == 1:  # as within a chunk, where entering map_chunks costs more than a kernel
        for start in range(0, len(rows), step):
            fill(start)
    else:
        map_chunks(fill, range(0, len(rows), step))
    return [torch.from_numpy(result.reshape(*leading, *result.shape[1:])) for result in results]


def each_row(
    kernel: Callable[..., None],
    inputs: Sequence[Tensor],
    width: int,
    *options: object,
    scratch: Sequence[Any] = (),
    dtype: DTypeLike | None = None,
) -> Tensor:
    """``(..., width)``, filled by ``kernel(*inputs, result, *options, *scratch)``.

    Each scratch array is given as a size, or as a size and a dtype other than that of the first input.
    """

    def work(*arrays: np.ndarray) -> None:
        sizes = [size if isinstance(size, tuple) else (size, arrays[0].dtype) for size in scratch]
        kernel(*map(np.ascontiguousarray, arrays), *options, *(aligned(*size) for size in sizes))

    return map_rows(work, inputs, [(width,)], _KERNEL_BYTES, dtype)[0]


def offsets_of(rows: np.ndarray) -> np.ndarray:
    """(row, 1): the middle sample where it is finite, which the torch code takes off before a filter too."""
    middle = rows[:, rows.shape[1] // 2, None]
    return np.where(np.isfinite(middle), middle, 0)


def aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """A vector that straddles two cache lines takes two loads."""
    room = np.empty(size + _CACHE_LINE, dtype)
    return room[-room.ctypes.data % _CACHE_LINE // room.itemsize :][:size]
