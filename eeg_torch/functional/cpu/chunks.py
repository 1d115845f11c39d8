"""Work on the CPU, over chunks of rows that stay in cache, one chunk to a core.

Letting torch spread each small operator over the cores is slower: between operators its idle threads spin,
and take the cores from NumPy's sort and FFT.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import count
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import DTypeLike
from torch import Tensor

from eeg_torch.functional.cpu.blas_threads import blas_on_one_core
from eeg_torch.functional.dispatch import use_cpu_path

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

# Threads hand the interpreter over at every call, so a chunk pays even somewhat beyond the cache.
_CHUNK_BYTES = 2**21
_KERNEL_BYTES = 2**24  # a kernel keeps each row in cache by itself
_FEWEST_BYTES_PER_THREAD = 2**19
# The FFT vectorises over rows, and is slow for those left over from a group.
_ROW_GROUP = 8
# NumPy copies rows shorter than its buffer through it, which for all but the shortest is slower.
_BUFFER_ITEMS = 128
_CACHE_LINE = 64


def rows_per_chunk(rows: int, row_bytes: float, chunk_bytes: float) -> int:
    """As many as fit ``chunk_bytes`` and give each thread the same work, if there is enough for all."""
    threads, most = torch.get_num_threads(), max(1, int(chunk_bytes / row_bytes))
    chunks = threads * max(1, math.ceil(rows / most / threads))
    return min(most, max(math.ceil(rows / chunks), math.ceil(_FEWEST_BYTES_PER_THREAD / row_bytes)))


def map_chunks(work: Callable[[Chunk], Result], chunks: Sequence[Chunk]) -> list[Result]:
    """``work`` on each chunk, in order and without gradients, on as many threads as torch uses.

    Each of those threads keeps to one core, so a call from within ``work`` is a plain loop.
    """
    threads = torch.get_num_threads()
    work = torch.no_grad()(work)
    each = map if threads == 1 or len(chunks) == 1 else _pool(os.getpid(), threads).map
    with blas_on_one_core():
        return list(each(work, chunks))


def by_chunks(work: Callable[..., Tensor], *inputs: Tensor, row_bytes: float, chunk_bytes: float) -> Tensor:
    """``work(*inputs)``, on a CPU over chunks of their first axis."""
    if not use_cpu_path(inputs[0]) or not inputs[0].numel():
        return work(*inputs)
    step = rows_per_chunk(len(inputs[0]), row_bytes, chunk_bytes)
    chunks = list(zip(*(x.split(step) for x in inputs), strict=True))
    return torch.cat(map_chunks(lambda chunk: work(*chunk), chunks))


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
    step = rows_per_chunk(len(rows), rows.shape[1] * rows.itemsize, chunk_bytes)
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
        kernel(*map(np.ascontiguousarray, arrays), *options, *(_aligned(*size) for size in sizes))

    return map_rows(work, inputs, [(width,)], _KERNEL_BYTES, dtype)[0]


def _aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """A vector that straddles two cache lines takes two loads."""
    room = np.empty(size + _CACHE_LINE, dtype)
    return room[-room.ctypes.data % _CACHE_LINE // room.itemsize :][:size]


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(threads, "eeg_torch_chunk", _settle, (threading.Lock(), count(), threads))


def _settle(lock: threading.Lock, numbers: Iterator[int], threads: int) -> None:
    with lock:
        _keep_to_one_core()
        _keep_apart(next(numbers), threads)


def _keep_to_one_core() -> None:
    # The setting holds for the calling thread, and as the default for later threads. A passing thread puts
    # that default back.
    default = torch.get_num_threads()
    torch.set_num_threads(1)
    restore = threading.Thread(target=torch.set_num_threads, args=(default,))
    restore.start()
    restore.join()


def _keep_apart(number: int, threads: int) -> None:
    """Take a share of the cores. Linux tends to wake all threads on one, and is slow to part them."""
    if sys.platform == "linux":
        with suppress(OSError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, cores[number % len(cores) :: threads])


@contextmanager
def with_all_cores() -> Iterator[None]:
    """For an import: a library counts the cores of the thread that loads it, once and for all its users."""
    with ExitStack() as stack:
        if sys.platform == "linux":
            with suppress(OSError):
                own = os.sched_getaffinity(0)
                os.sched_setaffinity(0, os.sched_getaffinity(os.getpid()))
                stack.callback(os.sched_setaffinity, 0, own)
        yield
