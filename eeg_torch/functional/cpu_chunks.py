"""NumPy work on the CPU, over chunks of rows that stay in cache, on as many threads as torch uses."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

import numpy as np
import torch
from torch import Tensor

CHUNK_BYTES = 1 << 20
_FEWEST_BYTES_PER_THREAD = 1 << 19
# The FFT vectorises over rows, and is slow for those left over from a group.
_ROW_GROUP = 8


def map_rows(
    work: Callable[..., object],
    inputs: Sequence[Tensor],
    shapes: Sequence[Sequence[int]],
    chunk_bytes: int = CHUNK_BYTES,
) -> list[Tensor]:
    """A result ``(..., *shape)`` for each shape, from CPU tensors ``(..., time)`` with the same leading axes.

    ``work(*inputs, *results)`` gets NumPy views of a chunk, ``(row, time)`` and ``(row, *shape)``, and fills
    the results. It should keep to NumPy and SciPy, which release the GIL and start no threads of their own.
    """
    arrays = [x.reshape(-1, x.shape[-1]).numpy(force=True) for x in inputs]
    rows, leading = arrays[0], inputs[0].shape[:-1]
    # NumPy asks for huge pages, which makes the first write to a large result much cheaper.
    results = [np.empty((len(rows), *shape), rows.dtype) for shape in shapes]
    share = max(rows.nbytes // torch.get_num_threads(), _FEWEST_BYTES_PER_THREAD)
    step = max(1, min(chunk_bytes, share) // (rows.shape[1] * rows.itemsize))
    if step > _ROW_GROUP:
        step += -step % _ROW_GROUP
    starts = range(0, len(rows), step)
    waiting = list(reversed(starts))

    def drain() -> None:
        # Like torch, pass NaN and inf on without a warning.
        with np.errstate(all="ignore"):
            while True:
                try:
                    start = waiting.pop()
                except IndexError:
                    return
                work(*(array[start : start + step] for array in (*arrays, *results)))

    threads = min(torch.get_num_threads(), len(starts))
    others = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        waiting.clear()
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()
    return [torch.from_numpy(result.reshape(*leading, *result.shape[1:])) for result in results]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="eeg_torch")
