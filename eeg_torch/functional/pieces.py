"""Work that needs far more memory than its input, a few rows at a time."""

from collections.abc import Callable

import torch
from torch import Tensor

from eeg_torch.functional.dispatch import use_cpu_path

# On a CPU, pieces this small stay in cache, and are faster than larger ones.
_CPU_BYTES = 2**23


def fitting(like: Tensor, bytes_each: float, memory_mb: float) -> int:
    """How many items to take at once. Half of the budget is left to what a chunk holds already."""
    budget = memory_mb * 2**20 / 2
    return max(1, int((min(budget, _CPU_BYTES) if use_cpu_path(like) else budget) / bytes_each))


def in_pieces(work: Callable[..., Tensor], *inputs: Tensor, bytes_each: float, memory_mb: float) -> Tensor:
    """``work(*inputs)``, over pieces of their first axis."""
    step = fitting(inputs[0], bytes_each, memory_mb)
    return torch.cat([work(*piece) for piece in zip(*(x.split(step) for x in inputs), strict=True)])


def by_rows(work: Callable[[Tensor], Tensor], x: Tensor, bytes_each: float, memory_mb: float) -> Tensor:
    """``work`` from (row, time) to (row, ...), over pieces of (..., time)."""
    result = in_pieces(work, x.reshape(-1, x.shape[-1]), bytes_each=bytes_each, memory_mb=memory_mb)
    return result.reshape(*x.shape[:-1], *result.shape[1:])
