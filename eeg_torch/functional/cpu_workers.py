"""Whole chunks of torch work side by side, one to a core.

Letting torch spread each small operator over the cores is slower: between operators its idle threads spin,
and take the cores from NumPy's sort and SciPy's FFT.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import torch
from torch import Tensor

Result = TypeVar("Result")


def map_chunks(work: Callable[[Tensor], Result], chunks: Sequence[Tensor]) -> Iterator[Result]:
    """``work`` on each CPU chunk, in order and without gradients, on as many threads as torch uses."""
    threads = torch.get_num_threads()
    work = torch.no_grad()(work)
    if threads == 1 or len(chunks) == 1:
        return map(work, chunks)
    return _pool(os.getpid(), threads).map(work, chunks)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(threads, "eeg_torch_chunk", _keep_to_one_core, (threading.Lock(),))


def _keep_to_one_core(lock: threading.Lock) -> None:
    # The setting holds for the calling thread, and as the default for later threads. A passing thread puts
    # that default back.
    with lock:
        default = torch.get_num_threads()
        torch.set_num_threads(1)
        restore = threading.Thread(target=torch.set_num_threads, args=(default,))
        restore.start()
        restore.join()
