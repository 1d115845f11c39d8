"""Sorting and ranks along time. On a CPU, NumPy's vectorised sort is many times faster than torch's."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional.cpu.chunks import map_rows
from eeg_torch.functional.dispatch import use_cpu_path
from eeg_torch.functional.lazy import lazy

# NumPy sorts a row this short in registers. A longer one is partitioned first, at up to five times the cost.
_SHORT_ROW_BYTES = 2048


class Ranks:
    """The samples of (..., time) by rank. NaN has no defined place."""

    def __init__(self, x: Tensor) -> None:
        self._x = x
        self._on_cpu = use_cpu_path(x) and x.dtype in (torch.float32, torch.float64) and x.numel() > 0

    @lazy
    def sorted(self) -> Tensor:
        if self._on_cpu:
            return map_rows(_sort, [self._x], [self._x.shape[-1:]])[0]
        return self._x.sort(dim=-1).values

    @lazy
    def _rising_then_falling(self) -> Tensor:
        return map_rows(_sort_halves, [self._x], [self._x.shape[-1:]])[0]

    def at(self, rank: int) -> Tensor:
        """``sorted[..., rank]``, from a cheaper sort where there is one."""
        length = self._x.shape[-1]
        if not self._on_cpu or length * self._x.itemsize <= _SHORT_ROW_BYTES or "sorted" in vars(self):
            return self.sorted[..., rank]
        # The samples from this rank up form one run across the peak: the run whose lower end is highest.
        run, middle = length - rank, length // 2
        first, last = max(0, middle - run), min(rank, middle)
        row = self._rising_then_falling
        return torch.minimum(row[..., first : last + 1], row[..., first + run - 1 : last + run]).amax(-1)


def _sort(rows: np.ndarray, result: np.ndarray) -> None:
    result[:] = rows
    _sort_in_place(result)


def _sort_in_place(rows: np.ndarray) -> None:
    if not _SHORT_ROW_BYTES < rows[0].nbytes <= 2 * _SHORT_ROW_BYTES:
        rows.sort()
        return
    middle = rows.shape[1] // 2
    low, high = rows[:, :middle], rows[:, middle:]
    low.sort()
    high.sort()
    # A rising and a falling half, compared place by place, part into the smaller and the larger samples.
    falling = high[:, middle - 1 :: -1].copy()
    np.maximum(low, falling, out=high[:, :middle])
    np.minimum(low, falling, out=low)
    low.sort()
    high.sort()


def _sort_halves(rows: np.ndarray, result: np.ndarray) -> None:
    middle = rows.shape[1] // 2
    _sort(rows[:, :middle], result[:, :middle])
    falling = np.negative(rows[:, middle:], out=result[:, middle:])
    _sort_in_place(falling)
    np.negative(falling, out=falling)
