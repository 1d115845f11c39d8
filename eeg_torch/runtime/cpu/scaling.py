"""How a signal's wandering grows with the span of time: Higuchi's curves, and rescaled ranges."""

import numpy as np
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, add, higher, lower
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.cpu.rows import each_row

_BLOCK = 2048


def curve_lengths(x: Tensor, weights: Tensor) -> Tensor:
    return each_row(_curve_lengths, [x], len(weights), weights.numpy())


@Loop
def _curve_lengths(x: Array, out: Array, weights: Array) -> None:
    for row in range(len(x)):
        for k in range(1, len(weights) + 1):
            length = 0.0
            for start in range(0, x.shape[1] - k, _BLOCK):
                here, later = x[row, start:], x[row, start + k : start + k + _BLOCK]
                weight, part = weights[k - 1, start:], x.dtype.type(0)
                for i in range(len(later)):
                    part = add(part, weight[i] * abs(later[i] - here[i]))
                length += part
            out[row, k - 1] = length


def mean_rescaled_ranges(x: Tensor, spans: tuple[int, ...], memory_mb: float) -> Tensor:
    scratch = [(max(spans), np.float64)] * 3
    counts = np.arange(1.0, max(spans) + 1)
    return each_row(
        _mean_rescaled_ranges, [x], len(spans), np.array(spans), counts, scratch=scratch, dtype=np.float64
    )


@Loop
def _mean_rescaled_ranges(
    x: Array, out: Array, spans: Array, counts: Array, sums: Array, squares: Array, ranges: Array
) -> None:
    for row in range(len(x)):
        for column in range(len(spans)):
            span, total, varying = spans[column], 0.0, 0
            for start in range(0, x.shape[1] - span + 1, span):
                stretch, first = x[row, start:], np.float64(x[row, start])
                running = squared = 0.0
                for i in range(span):
                    shifted = stretch[i] - first
                    running, squared = running + shifted, squared + shifted * shifted
                    sums[i], squares[i] = running, squared
                low, high, slope = np.inf, -np.inf, running / span
                for i in range(span):
                    walk = sums[i] - slope * counts[i]
                    low, high = lower(low, walk), higher(high, walk)
                    ranges[i] = high - low
                for i in range(span):
                    spread = squares[i] * counts[i] - sums[i] * sums[i]
                    rescaled = ranges[i] * np.sqrt((counts[i] - 1) * counts[i] / spread)
                    total, varying = add(total, rescaled if spread > 0 else 0.0), varying + (spread > 0)
                total += running - running  # NaN stays
            out[row, column] = total / max(varying, 1)
