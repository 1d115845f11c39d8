"""The one budget for working memory on a device, and what happens when the device runs out all the same."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import torch

from eeg_torch.errors import EEGTorchError, within_host_memory

Result = TypeVar("Result")

DEFAULT_MEMORY_MB = 512
# Larger pieces gain nothing, and some kernels index their elements with 32 bits.
_MOST_GPU_MB = 4096
_SHARES_TRIED = (1, 1 / 4, 1 / 16, 1 / 256)
# The libraries allocate past torch, and fail in their own words.
_LIBRARY_FAULTS = re.compile(
    r"out of memory|_ALLOC_FAILED|ALLOCATION_FAILED|CUFFT_INTERNAL_ERROR|CUBLAS_STATUS_NOT_INITIALIZED"
)

_job_mb: ContextVar[float | None] = ContextVar("memory_mb", default=None)
_share: ContextVar[float] = ContextVar("share_of_the_budget", default=1)


def budget_mb(device: torch.device, asked: float | None = None) -> float:
    """What is asked for, here or by the job. On a GPU, up to half of the free memory."""
    asked = asked or _job_mb.get()
    if device.type != "cuda":
        return (asked or DEFAULT_MEMORY_MB) * _share.get()
    free = torch.cuda.mem_get_info(device)[0]
    with suppress(AttributeError, RuntimeError):  # not every allocator keeps statistics
        free += torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    # A power of two, so that pieces keep their shapes while the free memory wavers.
    half = 2.0 ** (free.bit_length() - 2 - 20)
    return min(asked or _MOST_GPU_MB, half) * _share.get()


@contextmanager
def keeping_to(memory_mb: float) -> Iterator[None]:
    """For work that shrinks its own budget: all that asks ``budget_mb`` in the block gets at most this."""
    job, share = _job_mb.set(memory_mb), _share.set(1)
    try:
        yield
    finally:
        _job_mb.reset(job)
        _share.reset(share)


def as_current(device: torch.device) -> AbstractContextManager[Any]:
    """Some calls open a context on the thread's current GPU, which takes memory there and may find none."""
    return torch.cuda.device(device) if device.type == "cuda" else nullcontext()


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, torch.OutOfMemoryError) or bool(_LIBRARY_FAULTS.search(str(error)))


def release(device: torch.device) -> None:
    """Hands back what a failed try left, so that the libraries can have it too."""
    if device.type == "cuda":
        gc.collect(1)
        with suppress(AttributeError, RuntimeError):
            torch.backends.cuda.cufft_plan_cache[device].clear()
        with as_current(device):
            torch.cuda.empty_cache()


@contextmanager
def within_memory(device: torch.device, way_out: str, memory_mb: float | None = None) -> Iterator[None]:
    """Work in the block keeps to ``memory_mb``. If memory runs out, the error names ``way_out``."""
    token = _job_mb.set(memory_mb or _job_mb.get())
    try:
        with within_host_memory(way_out), as_current(device):
            yield
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise EEGTorchError(f"{device} ran out of memory. {way_out}, or use device=cpu.") from None
    finally:
        _job_mb.reset(token)


def retrying(work: Callable[[], Result], device: torch.device, way_out: str) -> Result:
    """``work()``, again with less of the budget each time that the device runs out of memory."""
    for share in _SHARES_TRIED[:-1]:
        try:
            with within_host_memory(way_out), as_current(device):
                return _with_share(work, share)
        except RuntimeError as error:
            if not is_out_of_memory(error):
                raise
        release(device)  # out here, where the traceback no longer holds the try's tensors
    with within_memory(device, way_out):
        return _with_share(work, _SHARES_TRIED[-1])


def _with_share(work: Callable[[], Result], share: float) -> Result:
    token = _share.set(_share.get() * share)
    try:
        return work()
    finally:
        _share.reset(token)
