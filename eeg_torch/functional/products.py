"""Matrix products. On AMD processors NumPy's BLAS is two or three times as fast as torch's."""

import math

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional.cpu_chunks import map_chunks
from eeg_torch.functional.dispatch import use_cpu_path

# Multiplications below which waking another thread costs more than it saves.
_WORTH_SHARING = 2**27


def matmul(left: Tensor, right: Tensor) -> Tensor:
    """``left @ right`` for matrices, or for batches of them with equal leading axes."""
    if not (use_cpu_path(left) and use_cpu_path(right) and left.dtype in (torch.float32, torch.float64)):
        return left @ right
    rows, columns = left.numpy(force=True), right.numpy(force=True)
    result = np.empty((*rows.shape[:-1], columns.shape[-1]), rows.dtype)
    shares = torch.get_num_threads() if result.size * rows.shape[-1] >= _WORTH_SHARING else 1
    # Whole, a matrix times its own transpose takes half the work.
    if shares == 2 and left.data_ptr() == right.data_ptr():
        shares = 1
    step = max(1, math.ceil(rows.shape[-2] / shares))

    def fill(start: int) -> None:
        with np.errstate(all="ignore"):
            np.matmul(rows[..., start : start + step, :], columns, out=result[..., start : start + step, :])

    map_chunks(fill, range(0, rows.shape[-2], step))
    return torch.from_numpy(result)
