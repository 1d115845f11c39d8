"""Work that is cut into chunks, to stay within the memory budget and a CPU's cache."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.memory import budget_mb
from eeg_torch.runtime.threads import map_chunks

# Chunks are small on a CPU, where they stay in cache, and large on a GPU, where each launch costs time.
_CPU_BYTES = 2**23
_FEWEST_BYTES_PER_THREAD = 2**19


def chunk_size(
    like: Tensor, bytes_each: float, memory_mb: float | None = None, cpu_bytes: float | None = None
) -> int:
    """How many items to take at once. Half of the budget is left to what the caller holds already."""
    budget = (memory_mb or budget_mb(like.device)) * 2**20 / 2
    if like.device.type == "cpu":
        budget = min(budget, cpu_bytes or _CPU_BYTES)
    return max(1, int(budget / max(1, bytes_each)))


def even_share(count: int, bytes_each: float, most: int) -> int:
    """A chunk of up to ``most`` items that gives each thread the same work, if there is enough for all."""
    threads = torch.get_num_threads()
    chunks = threads * max(1, math.ceil(count / most / threads))
    return min(most, max(math.ceil(count / chunks), math.ceil(_FEWEST_BYTES_PER_THREAD / max(1, bytes_each))))


def in_chunks(
    work: Callable[..., Tensor],
    *inputs: Tensor,
    bytes_each: float,
    dim: int = 0,
    keep: int | None = None,
    memory_mb: float | None = None,
    cpu_bytes: float | None = None,
    parallel: bool = False,
) -> Tensor:
    """``work(*inputs)`` over chunks along ``dim``, rejoined. One item takes ``bytes_each`` of working memory.

    With ``keep``, an item is so many of the last axes: ``work`` sees the others as one, and the result has
    them again. With ``parallel``, a CPU's threads share the chunks, unless the input needs a gradient.
    """
    leading = None if keep is None else inputs[0].shape[:-keep]
    if leading is not None:
        inputs = tuple(x.reshape(math.prod(leading), *x.shape[len(leading) :]) for x in inputs)
    size = chunk_size(inputs[0], bytes_each, memory_mb, cpu_bytes)
    parallel = parallel and use_cpu_path(inputs[0])
    if parallel:
        size = even_share(inputs[0].shape[dim], bytes_each, size)
    chunks = list(zip(*(x.split(size, dim) for x in inputs), strict=True))
    results = list((map_chunks if parallel else map)(lambda chunk: work(*chunk), chunks))
    result = torch.cat(results, dim) if len(results) > 1 else results[0]
    return result if leading is None else result.reshape((*leading, *result.shape[1:]))
