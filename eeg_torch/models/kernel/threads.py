"""One split to a core: the solvers' many small operations gain little from torch's own threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import torch
from torch import Tensor

from eeg_torch.models.base import Fold
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.threads import blas_on_one_core

# The kernel matrices of the splits that are in work at one time hold at most this many elements.
_ELEMENTS_AT_ONCE = 2**26
# More threads than this would mostly wait for Python's interpreter lock.
_MOST_WORKERS = 4


def map_splits(function: Callable[[Fold], Tensor], splits: Sequence[Fold]) -> list[Tensor]:
    n_threads = torch.get_num_threads()
    n_rows = max((len(rows.labels) for rows, _ in splits), default=1)
    n_workers = min(n_threads, len(splits), _MOST_WORKERS, _ELEMENTS_AT_ONCE // max(1, n_rows) ** 2)
    if n_workers < 2 or not use_cpu_path(splits[0][1]):
        return [function(split) for split in splits]
    pool = ThreadPoolExecutor(
        n_workers, initializer=torch.set_num_threads, initargs=(n_threads // n_workers,)
    )
    try:
        with blas_on_one_core():
            context = copy_context()  # it holds the memory budget
            return list(pool.map(lambda split: context.copy().run(function, split), splits))
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(n_threads)
