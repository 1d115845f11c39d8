"""Sums down the columns of a table, class by class."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.threads import map_chunks

_COLUMNS_AT_ONCE = 1024


def class_moments(table: Tensor, labels: Tensor, n_classes: int) -> tuple[Tensor, Tensor, Tensor]:
    x, classes = table.contiguous().numpy(force=True), labels.contiguous().numpy()
    counts = np.bincount(classes, minlength=n_classes)[:, None]
    # Less one of its own rows, a class that is constant sums to exactly zero.
    origins = x[(classes == np.arange(n_classes)[:, None]).argmax(1)].astype(np.float64)
    sums, squares = np.zeros((2, *origins.shape))
    starts = range(0, x.shape[1], _COLUMNS_AT_ONCE)
    map_chunks(lambda start: _add_rows(x, classes, origins, sums, squares, start), starts)
    shifts = sums / counts.clip(min=1)
    spreads = (squares - sums * shifts).clip(min=0)
    return torch.from_numpy(counts), torch.from_numpy(origins + shifts), torch.from_numpy(spreads)


@Loop
def _add_rows(x: Array, classes: Array, origins: Array, sums: Array, squares: Array, start: int) -> None:
    for row in range(len(x)):
        own = classes[row]
        values, origin = x[row, start : start + _COLUMNS_AT_ONCE], origins[own, start:]
        total, square = sums[own, start:], squares[own, start:]
        for i in range(len(values)):
            shifted = values[i] - origin[i]
            total[i] += shifted
            square[i] += shifted * shifted
