"""Statistics of windows. Their quantiles come from a sorting network, which is the same for every lane."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, choose, higher, integer, lower
from eeg_torch.runtime.cpu.lanes.blocks import LONGEST_ROW, RUN, TINY, gather, in_lanes, rows_of, scatter
from eeg_torch.runtime.cpu.lanes.vectors import Pointer, Vector, as_vectors, lane_count, pointer, root, spread
from eeg_torch.runtime.cpu.loops import Loop, subroutine

# In the order in which `_of_window` lists them.
_NAMES = "min max mean mean_abs range std var skew kurtosis rms energy q1 median q3 iqr".split()  # noqa: SIM905
_QUARTERS = {"q1": (1,), "median": (2,), "q3": (3,), "iqr": (1, 3)}
# A network's work for each sample grows with the window. Beyond this, to search for a quantile is quicker.
_LONGEST_SORTED = 1100
# A request is a run of integers: these fields, the statistics' numbers, and where each band's network begins.
_WINDOWS, _COLUMNS, _FIELDS = range(3)
NO_REQUEST = np.empty(0, np.int64), np.empty(0, np.uint16)
SPARE_VECTORS = len(_NAMES)


@lru_cache(maxsize=128)
def request_for(lengths: tuple[int, ...], windows: int, names: tuple[str, ...]) -> tuple[Array, Array] | None:
    """What `describe` needs for bands of these lengths, or None if it cannot serve them."""
    quarters = tuple(sorted({quarter for name in names for quarter in _QUARTERS.get(name, ())}))
    too_long = bool(quarters) and max(lengths) // windows > _LONGEST_SORTED
    if too_long or min(lengths) < windows or not set(names) <= set(_NAMES):
        return None
    networks = [_network(length // windows, quarters) for length in lengths]
    starts = np.cumsum([0, *map(len, networks)])
    return np.array([windows, len(names), *map(_NAMES.index, names), *starts]), np.concatenate(networks)


@lru_cache(maxsize=128)
def _network(length: int, quarters: tuple[int, ...]) -> Array:
    """The pairs of places to put in order, one after another, so that the quartiles' ranks end up sorted.

    It is Batcher's merge exchange (Knuth, volume 3, algorithm 5.2.2M), less the pairs that are not needed.
    """
    places, stages = np.arange(length), []
    top = (length - 1).bit_length() if quarters else 0
    for power in reversed(range(top)):
        bit = 1 << power
        for distance, side in [(bit, 0), *(((1 << far) - bit, bit) for far in range(top - 1, power, -1))]:
            firsts = places[(places & bit == side) & (places + distance < length)]
            stages.append(np.column_stack([firsts, firsts + distance]))
    needed, kept = np.zeros(length, bool), [np.empty(0, int)]
    for quarter in quarters:
        needed[(length - 1) * quarter // 4 :][:2] = True
    for pairs in reversed(stages):
        kept.append(pairs[needed[pairs].any(1)].ravel())
        needed[kept[-1]] = True
    return np.concatenate(kept[::-1]).astype(np.uint16)


def window_statistics(x: Tensor, windows: int, names: Sequence[str]) -> Tensor | None:
    request = request_for((x.shape[-1],), windows, tuple(names))
    if request is None or (rows := rows_of(x, LONGEST_ROW)) is None:
        return None
    out = np.empty((len(rows), windows * len(names)), np.float32)
    in_lanes(_window_statistics, rows, rows.shape[1] + out.shape[1] + SPARE_VECTORS, out, *request)
    return torch.from_numpy(out.reshape(*x.shape[:-1], windows, len(names)))


@Loop
def _window_statistics(
    rows: Array, first: int, stop: int, scratch: Array, out: Array, request: Array, networks: Array
) -> None:
    length, columns, signal = rows.shape[1], out.shape[1], as_vectors(pointer(scratch))
    results = signal + length
    for top in range(first, stop, lane_count()):
        gather(pointer(rows) + top * length, stop - top, length, signal)
        describe(signal, length, integer(0), pointer(request), pointer(networks), results, results + columns)
        scatter(results, columns, pointer(out) + top * columns, stop - top, columns)


@subroutine
def describe(
    signal: Pointer,
    length: int,
    band: int,
    request: Pointer,
    networks: Pointer,
    results: Pointer,
    spare: Pointer,
) -> None:
    """Fills this band's part of ``results``, which is (band, window, statistic). It reorders the band."""
    windows, columns, numbers = request[_WINDOWS], request[_COLUMNS], request + _FIELDS
    start, end, n = numbers[columns + band], numbers[columns + band + 1], length // windows
    for window in range(windows):
        _of_window(signal + window * n, n, networks + start, end - start, spare)
        magnitude, own = spare[3], results + (band * windows + window) * columns
        for column in range(columns):
            # Extremes and ranks would hide a NaN, and the mean magnitude passes it on.
            own[column] = choose(magnitude == magnitude, spare[numbers[column]], magnitude)


@subroutine
def _of_window(x: Pointer, n: int, network: Pointer, places: int, found: Pointer) -> None:
    zero, one = spread(0.0), spread(1.0)
    first = low = high = x[0]
    rest = magnitude = m2 = m3 = m4 = zero
    for start in range(0, n, RUN):
        shifted = absolute = zero
        for i in range(start, min(n, start + RUN)):
            low, high = lower(low, x[i]), higher(high, x[i])
            shifted, absolute = shifted + (x[i] - first), absolute + abs(x[i])
        rest, magnitude = rest + shifted, magnitude + absolute
    # In units of the range, powers neither underflow nor overflow.
    scale, rest = higher(high - low, spread(TINY)), rest / float(n)
    gain = one / scale
    for start in range(0, n, RUN):
        s2 = s3 = s4 = zero
        for i in range(start, min(n, start + RUN)):
            unit = (x[i] - first - rest) * gain
            square = unit * unit
            s2, s3, s4 = s2 + square, s3 + square * unit, s4 + square * square
        m2, m3, m4 = m2 + s2, m3 + s3, m4 + s4
    for place in range(0, places, 2):
        i, j = integer(network[place]), integer(network[place + 1])
        x[i], x[j] = lower(x[i], x[j]), higher(x[i], x[j])

    mean, flat, sd = first + rest, high == low, root(m2 * (1 / max(n - 1, 1))) * scale
    m2 = m2 * (1 / n)
    peak = higher(higher(high, zero - low), spread(TINY))
    level, swing = mean / peak, scale / peak
    rms = peak * root(level * level + m2 * swing * swing)
    found[0], found[1], found[2], found[3], found[4] = low, high, mean, magnitude / float(n), high - low
    found[5], found[6] = sd, sd * sd
    found[7] = choose(flat, zero, m3 * (1 / n) / (m2 * root(m2)))
    found[8] = choose(flat, zero, m4 * (1 / n) / (m2 * m2) - 3.0)
    found[9], found[10] = rms, choose(magnitude < spread(np.inf), rms * rms * float(n), magnitude)
    for quarter in range(1, 4):
        found[10 + quarter] = _quartile(x, n, quarter)
    found[14] = found[13] - found[11]


@subroutine
def _quartile(x: Pointer, n: int, quarter: int) -> Vector:
    rank, part = divmod((n - 1) * quarter, 4)
    if not part:
        return x[rank]
    # From the nearer end, as torch interpolates.
    step = x[rank + 1] - x[rank]
    return x[rank] + step * 0.25 if part == 1 else x[rank + 1] - step * (1 - part / 4)
