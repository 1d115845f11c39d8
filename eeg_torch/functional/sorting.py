"""Sorting along time. On a CPU, NumPy's vectorised sort is many times faster than torch's."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional.cpu_chunks import map_rows
from eeg_torch.functional.dispatch import use_cpu_path


def sort_values(x: Tensor) -> Tensor:
    """``x`` in ascending order along its last axis, NaN last."""
    if use_cpu_path(x) and x.dtype in (torch.float32, torch.float64) and x.numel():
        return map_rows(_sort_into, [x], [x.shape[-1:]])[0]
    return x.sort(dim=-1).values


def _sort_into(rows: np.ndarray, result: np.ndarray) -> None:
    result[:] = rows
    result.sort()
