"""Matrix products. On AMD processors NumPy's BLAS is two or three times as fast as torch's."""

import math

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.threads import map_chunks

# In multiplications. Between the two, torch's threads win: they are awake, and ours would compete with them.
_MOST_ON_ONE_THREAD = 2**26
_FEWEST_FOR_EACH_THREAD = 2**28


def matmul(left: Tensor, right: Tensor) -> Tensor | None:
    shape, depth = (*left.shape[:-1], right.shape[-1]), left.shape[-1]
    work = math.prod(shape) * depth
    shares = torch.get_num_threads() if work > _MOST_ON_ONE_THREAD else 1
    if not left.is_floating_point() or (shares > 1 and work < shares * _FEWEST_FOR_EACH_THREAD):
        return None
    rows, columns = left.numpy(force=True), right.numpy(force=True)
    # Shared by depth, a matrix times its own transpose stays one, and takes half the work.
    if shares > 1 and left.data_ptr() == right.data_ptr() and depth >= shares * shape[-1]:
        products = map_chunks(lambda at: _product(rows[..., at], columns[..., at, :]), _spans(depth, shares))
        return torch.from_numpy(sum(products[1:], products[0]))
    result = np.empty(shape, rows.dtype)
    map_chunks(lambda at: _product(rows[..., at, :], columns, result[..., at, :]), _spans(shape[-2], shares))
    return torch.from_numpy(result)


def _product(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.matmul(left, right, out=out)


def _spans(length: int, count: int) -> list[slice]:
    return [slice(length * share // count, length * (share + 1) // count) for share in range(count)]
