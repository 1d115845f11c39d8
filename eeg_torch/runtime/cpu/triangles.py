"""Cholesky factors and their systems. On AMD processors SciPy's LAPACK is faster than torch's."""

from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.threads import blas_on_one_core, with_all_cores

# Below this side, the gain is less than the cost of the call.
_FEWEST_ROWS = 128
# In multiplications. Less is not worth waking threads that go on to compete with torch's.
_FEWEST_FOR_THREADS = 2**30


def try_cholesky(matrix: Tensor) -> tuple[Tensor, bool] | None:
    if len(matrix) < _FEWEST_ROWS:
        return None
    lower, failed = _lapack("potrf", len(matrix) ** 3 // 6, matrix.numpy(force=True).T, lower=True)
    return torch.from_numpy(lower), not failed


def solve_lower(lower: Tensor, right: Tensor, transposed: bool = False) -> Tensor | None:
    if len(lower) < _FEWEST_ROWS:
        return None
    arrays, work = (lower.numpy(force=True), right.numpy(force=True)), len(lower) * right.numel() // 2
    return torch.from_numpy(_lapack("trtrs", work, *arrays, lower=True, trans=int(transposed))[0])


def invert_lower(lower: Tensor) -> Tensor | None:
    if len(lower) < _FEWEST_ROWS:
        return None
    return torch.from_numpy(_lapack("trtri", len(lower) ** 3 // 6, lower.numpy(force=True), lower=True)[0])


def _lapack(name: str, work: int, *arrays: np.ndarray, **options: int) -> Any:
    routine = _routine(name, arrays[0].dtype)
    shared = work >= _FEWEST_FOR_THREADS and torch.get_num_threads() > 1
    with nullcontext() if shared else blas_on_one_core():
        return routine(*arrays, **options)


@cache
def _routine(name: str, dtype: np.dtype) -> Any:
    with with_all_cores():
        from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(name, dtype=dtype)
