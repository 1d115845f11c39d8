"""What follows from the order of a window's values: quantiles, the mode, and distances to near values."""

import math
from statistics import NormalDist

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, Scalar, add, choose, higher, log, lower
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.cpu.rows import each_row, map_rows

# A shorter window is sorted in registers, which is quicker than a search for its quantiles.
_FEWEST_SEARCHED = 100
_GUIDED_TRIES = 10
_STRETCH = 64
# A share s of a bell curve's values spans about this times s of its SDs.
_SDS_A_SHARE = 3.5


def sorted_along_time(x: Tensor) -> Tensor:
    """NumPy's vectorised sort is many times faster than torch's."""
    return map_rows(_sort, [x], [x.shape[-1:]])[0]


def _sort(rows: Array, result: Array) -> None:
    result[:] = rows
    result.sort()


def take_samples(x: Tensor, index: Tensor) -> Tensor:
    return torch.from_numpy(x.numpy(force=True).take(index.numpy(), -1, mode="wrap"))


def ranked_pair(x: Tensor, rank: int, mean: Tensor, sd: Tensor, least: Tensor, most: Tensor) -> Tensor | None:
    n = x.shape[-1]
    if n < _FEWEST_SEARCHED or rank + 1 >= n or not math.isfinite(sd.sum()):
        return None
    guess = mean.add(sd, alpha=NormalDist().inv_cdf((rank + 1) / n))
    return each_row(_ranked_pair, [x, torch.stack([guess, sd, least, most], -1)], 2, rank + 1)


@Loop
def _ranked_pair(x: Array, hints: Array, out: Array, wanted: int) -> None:
    """Looks for a level with ``wanted`` values at or below it. To count is far quicker than to sort."""
    real, n = x.dtype.type, x.shape[1]
    for row in range(len(x)):
        signal, level, stride = x[row], hints[row, 0], hints[row, 1] * _SDS_A_SHARE / n
        low, high, at_low, at_high, tries = hints[row, 2], hints[row, 3], 0, n, 0
        while low < high:
            if tries > _GUIDED_TRIES or not low <= level < high:
                level = real(0.5 * low + 0.5 * high)
                level = level if low <= level < high else low
            count = _count_up_to(signal, level)
            if count == wanted:
                low, high = _around(signal, level, hints[row, 2], hints[row, 3])
                break
            # Among ties or far from any value, the bounds move on to values that are there.
            stalled = count in (at_low, at_high) or tries > _GUIDED_TRIES
            below, above = _around(signal, level, hints[row, 2], hints[row, 3]) if stalled else (level, level)
            if count < wanted:
                low, at_low = above, count
            else:
                high, at_high = below, count
            if at_low and at_high < n:
                level = real(low + (high - low) * (wanted - at_low) / (at_high - at_low))
            else:
                level, stride = real(level + stride * (wanted - count)), 2 * stride
            tries += 1
        out[row, 0], out[row, 1] = low, high


@helper
def _count_up_to(signal: Array, level: Scalar) -> int:
    count = np.int32(0)
    for i in range(len(signal)):
        count = np.int32(count + (signal[i] <= level))
    return np.int64(count)  # type: ignore[return-value]


@helper
def _around(signal: Array, level: Scalar, least: Scalar, most: Scalar) -> tuple[Scalar, Scalar]:
    below, above = least, most
    for i in range(len(signal)):
        below = higher(below, choose(signal[i] <= level, signal[i], least))
        above = lower(above, choose(signal[i] <= level, most, signal[i]))
    return below, above


def longest_run(ordered: Tensor) -> Tensor:
    return each_row(_longest_run, [ordered], 2, dtype=np.int64)


@Loop
def _longest_run(ordered: Array, out: Array) -> None:
    for row in range(len(ordered)):
        values, best, longest, start = ordered[row], 0, 1, 0
        while start + longest < len(values):
            # Few stretches hold a longer run than the longest so far, and looking for one is vectorised.
            here, ahead, found = values[start:], values[start + longest : start + longest + _STRETCH], 0
            for i in range(len(ahead)):
                found |= here[i] == ahead[i]
            for i in range(start, start + len(ahead) if found else 0):
                while i + longest < len(values) and values[i] == values[i + longest]:
                    best, longest = i, longest + 1
            start += _STRETCH
        out[row, 0], out[row, 1] = best, longest


def mean_log_radius(ordered: Tensor, dither: Tensor, k: int) -> Tensor:
    n, shifts = ordered.shape[-1], dither.double().numpy()
    scratch = [(n, np.float64), (n, np.float64), (n, np.uint32), (n, np.uint32)]
    options = shifts, shifts.argsort().astype(np.uint32), k
    return each_row(_mean_log_radius, [ordered], 1, *options, scratch=scratch, dtype=np.float64)[..., 0]


@Loop
def _mean_log_radius(
    ordered: Array,
    out: Array,
    dither: Array,
    turns: Array,
    k: int,
    spread: Array,
    radius: Array,
    run: Array,
    free: Array,
) -> None:
    n = ordered.shape[1]
    for row in range(len(ordered)):
        values, later, least = ordered[row], ordered[row, 1:], np.float64(ordered[row, 0])
        resolution = widest = values[n - 1] - least if values[n - 1] > least else 1.0
        for i in range(n - 1):
            gap = np.float64(later[i]) - values[i]
            resolution = lower(resolution, choose(gap > 0, gap, widest))
        ties: Scalar = 0
        for i in range(n):
            spread[i] = values[i] - least
        for i in range(n):
            run[i] = run[i - 1] if i and values[i] == values[i - 1] else i
            free[i], ties = i, ties + (run[i] != i)
        # Equal values take their places in the order of their dither, so nothing is sorted again.
        for turn in range(n if ties else 0):
            place = int(turns[turn])
            start = run[place]
            if start != place or (place + 1 < n and run[place + 1] == start):
                spread[free[start]] = values[place] - least + resolution * dither[place]
                free[start] += 1
        for i in range(n):
            radius[i] = np.inf
        top = spread[k:]
        for place in range(k + 1):
            own, nearest = spread[place:], radius[place:]
            for i in range(n - k):
                nearest[i] = lower(nearest[i], higher(own[i] - spread[i], top[i] - own[i]))
        total, floor = 0.0, resolution / n**2
        for i in range(n):
            total = add(total, log(higher(radius[i], floor)))
        out[row, 0] = total / n
