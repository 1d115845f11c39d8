"""Sorting along time. On a CPU, NumPy's vectorised sort is many times faster than torch's."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.rows import map_rows
from eeg_torch.runtime.dispatch import use_cpu_path


def sorted_along_time(x: Tensor) -> Tensor:
    """NaN has no defined place."""
    if use_cpu_path(x) and x.dtype in (torch.float32, torch.float64) and x.numel():
        return map_rows(_sort, [x], [x.shape[-1:]])[0]
    return x.sort(dim=-1).values


def _sort(rows: np.ndarray, result: np.ndarray) -> None:
    result[:] = rows
    result.sort()
