"""The CPU's threads, each of which works on a chunk of its own.

Letting torch spread each small operator over the cores is slower: between operators its idle threads spin,
and take the cores from the kernels.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import count
from typing import TypeVar

import torch
from threadpoolctl import ThreadpoolController

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

# The limit on BLAS holds for the whole process, so one thread at a time sets it, and that thread restores it.
_limiting_blas = threading.Lock()


def map_chunks(work: Callable[[Chunk], Result], chunks: Sequence[Chunk]) -> list[Result]:
    """``work`` on each chunk, in order and without gradients, on as many threads as torch uses.

    Each of those threads keeps to one core, so a call from within ``work`` is a plain loop. They see the
    caller's memory budget and choice of kernels.
    """
    threads = torch.get_num_threads()
    work = torch.no_grad()(work)
    with blas_on_one_core():
        if threads == 1 or len(chunks) == 1:
            return list(map(work, chunks))
        context = copy_context()
        return list(_pool(os.getpid(), threads).map(lambda chunk: context.copy().run(work, chunk), chunks))


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(threads, "eeg_torch_chunk", _settle, (threading.Lock(), count(), threads))


def _settle(lock: threading.Lock, numbers: Iterator[int], threads: int) -> None:
    with lock:
        set_own_threads(1)
        _keep_apart(next(numbers), threads)


def set_own_threads(threads: int) -> None:
    """How many threads torch uses for the calling thread alone."""
    # The setting holds for the calling thread, and as the default for later threads. A passing thread puts
    # that default back.
    default = torch.get_num_threads()
    torch.set_num_threads(threads)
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


@contextmanager
def blas_on_one_core() -> Iterator[None]:
    """The threads of NumPy's and SciPy's BLAS spin on after each product, and take the cores from torch's."""
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _loaded_libraries("scipy.linalg" in sys.modules).limit(limits=1):
            yield
    finally:
        _limiting_blas.release()


@cache
def _loaded_libraries(with_scipy: bool) -> ThreadpoolController:
    """Looked for again once SciPy has loaded its own."""
    return ThreadpoolController().select(internal_api="openblas")
