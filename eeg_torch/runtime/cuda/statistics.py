"""Statistics of windows in one launch. Quantiles are found by counting, so only the mode needs a sort."""

from collections.abc import Mapping, Sequence

import numpy as np
import triton
import triton.language as tl
from torch import Tensor

from eeg_torch.runtime import mode_rule
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.cuda.programs import Block, Pointer, program
from eeg_torch.runtime.cuda.sorting import sorted_windows

# In the order in which `_describe` lists them.
_NAMES = "min max mean mean_abs range std var skew kurtosis rms energy q1 median q3 iqr mode".split()  # noqa: SIM905
_RANKED = {"q1", "median", "q3", "iqr"}
_INF, _TINY = tl.constexpr(float("inf")), tl.constexpr(float(np.finfo(np.float32).tiny))
_BITS_OF_INF = tl.constexpr(0x7F800000)
_NEIGHBOURS, _FINEST_STEP = tl.constexpr(mode_rule.NEIGHBOURS), tl.constexpr(mode_rule.FINEST_STEP)
_OFF_THE_GRID, _LONGER_THAN_CHANCE = (
    tl.constexpr(mode_rule.OFF_THE_GRID),
    tl.constexpr(mode_rule.LONGER_THAN_CHANCE),
)


def window_statistics(
    tile: Mapping[str, int], x: Tensor, windows: int, names: Sequence[str]
) -> Tensor | None:
    if not set(names) <= set(_NAMES):
        return None
    n, is_sorted = x.shape[-1] // windows, "mode" in names
    sizes = dict(tile)
    at_once = sizes.pop("SORTED")
    rows = sorted_windows(x, windows, at_once) if is_sorted else x
    out = x.new_empty(*x.shape[:-1], windows, len(names))
    count, codes = out.numel() // len(names), constant(x, _codes, tuple(names))
    flags = int(is_sorted), int(bool(_RANKED.intersection(names)))
    _describe[(triton.cdiv(count, tile["ROWS"]),)](
        rows.contiguous(), codes, out, count, rows.shape[-1], windows, n, len(names), *flags, **sizes
    )
    return out


def _codes(names: tuple[str, ...]) -> np.ndarray:
    return np.array([_NAMES.index(name) for name in names], np.int32)


@program
def _describe(
    x: Pointer,
    codes: Pointer,
    out: Pointer,
    count: int,
    samples: int,
    windows: int,
    n: int,
    columns: int,
    is_sorted: int,
    is_ranked: int,
    ROWS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Each program takes ``ROWS`` of the ``count`` windows. Those past the last repeat it."""
    index = tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)
    own = tl.minimum(index, count - 1)
    starts = x + own // windows * samples + own % windows * n
    low, high, mean, magnitude, scale, m2, m3, m4 = _moments(starts, n, ROWS, BLOCK)

    quarters = tl.arange(0, 4)[None, :]
    ranks, parts = (n - 1) * quarters // 4, (n - 1) * quarters % 4
    below, above = tl.zeros([ROWS, 4], tl.float32), tl.zeros([ROWS, 4], tl.float32)
    mode = low
    if is_sorted:
        below = tl.load(starts[:, None] + ranks)
        above = tl.load(starts[:, None] + tl.minimum(ranks + 1, n - 1))
        mode = _mode(starts, n, low, high, ROWS, BLOCK)
    elif is_ranked:
        below, above = _ranked_pairs(starts, n, ranks, ROWS, BLOCK)
    # From the nearer end, as torch interpolates.
    between = tl.where(
        parts == 1, below + (above - below) * 0.25, above - (above - below) * (1 - parts * 0.25)
    )
    quartiles = tl.where(parts == 0, below, between)
    q1, q3 = (
        tl.sum(tl.where(quarters == 1, quartiles, 0.0), 1),
        tl.sum(tl.where(quarters == 3, quartiles, 0.0), 1),
    )
    median = tl.sum(tl.where(quarters == 2, quartiles, 0.0), 1)

    flat, sd = high == low, tl.sqrt(m2 * n / tl.maximum(n - 1, 1)) * scale
    skew, kurtosis = tl.where(flat, 0.0, m3 / (m2 * tl.sqrt(m2))), tl.where(flat, 0.0, m4 / (m2 * m2) - 3)
    peak = tl.maximum(tl.maximum(high, -low), _TINY)
    rms = peak * tl.sqrt((mean / peak) * (mean / peak) + m2 * (scale / peak) * (scale / peak))
    energy = tl.where(magnitude < _INF, rms * rms * n, magnitude)
    found = (low, high, mean, magnitude, high - low, sd, sd * sd, skew, kurtosis, rms, energy)
    found += (q1, median, q3, q3 - q1, mode)  # type: ignore[assignment]
    for column in range(columns):
        code, value = tl.load(codes + column), low
        for number in tl.static_range(len(found)):
            value = tl.where(code == number, found[number], value)
        # Extremes and ranks would hide a NaN, and the mean magnitude passes it on.
        tl.store(
            out + index * columns + column, tl.where(magnitude == magnitude, value, magnitude), index < count
        )


@triton.jit
def _moments(starts: Pointer, n: int, ROWS: tl.constexpr, BLOCK: tl.constexpr) -> Block:
    """The extremes, the mean and the mean magnitude; the range, and the central moments in its units."""
    # Taking a sample off first is exact on a large offset, and leaves true zeros in a flat window.
    origin, zeros = tl.load(starts + n // 2), tl.zeros([ROWS, BLOCK], tl.float32)
    lows, highs = zeros + origin[:, None], zeros + origin[:, None]
    shifted, magnitudes = zeros, zeros
    for first in range(0, n, BLOCK):
        i = first + tl.arange(0, BLOCK)[None, :]
        loaded = tl.load(starts[:, None] + i, i < n, 0.0)
        values = tl.where(i < n, loaded, origin[:, None])
        lows, highs = tl.minimum(lows, values), tl.maximum(highs, values)
        shifted, magnitudes = shifted + (values - origin[:, None]), magnitudes + tl.abs(loaded)
    low, high, rest = tl.min(lows, 1), tl.max(highs, 1), tl.sum(shifted, 1) / n
    scale = tl.maximum(high - low, _TINY)
    gain = (1 / scale)[:, None]
    s2, s3, s4 = zeros, zeros, zeros
    for first in range(0, n, BLOCK):
        i = first + tl.arange(0, BLOCK)[None, :]
        centred = tl.load(starts[:, None] + i, i < n, 0.0) - origin[:, None] - rest[:, None]
        unit = tl.where(i < n, centred * gain, 0.0)
        square = unit * unit
        s2, s3, s4 = s2 + square, s3 + square * unit, s4 + square * square
    magnitude = tl.sum(magnitudes, 1) / n
    return low, high, origin + rest, magnitude, scale, tl.sum(s2, 1) / n, tl.sum(s3, 1) / n, tl.sum(s4, 1) / n


@triton.jit
def _float_at(place: Block) -> Block:
    """The float at this place in the order of all floats, where +0 has place 0."""
    return (place ^ ((place >> 31) & 0x7FFFFFFF)).to(tl.int32).to(tl.float32, bitcast=True)


@triton.jit
def _ranked_pairs(starts: Pointer, n: int, ranks: Block, ROWS: tl.constexpr, BLOCK: tl.constexpr) -> Block:
    """(window, 4): the values of these ranks and of the next.

    Each is the highest float with no more than its rank of values below it, and is built a bit at a time.
    """
    place, step = tl.full([ROWS, 4], -(2**31), tl.int64), tl.full([], 2**31, tl.int64)
    for _ in range(32):
        level, counts = _float_at(place + step)[:, :, None], tl.zeros([ROWS, 4, BLOCK], tl.int32)
        for first in range(0, n, BLOCK):
            i = first + tl.arange(0, BLOCK)[None, None, :]
            counts += (tl.load(starts[:, None, None] + i, i < n, _INF) < level).to(tl.int32)
        place = tl.where((tl.sum(counts, 2) <= ranks) & (place + step <= _BITS_OF_INF), place + step, place)
        step = step >> 1
    below = _float_at(place)
    reached, next_up = tl.zeros([ROWS, 4, BLOCK], tl.int32), tl.full([ROWS, 4, BLOCK], _INF, tl.float32)
    for first in range(0, n, BLOCK):
        i = first + tl.arange(0, BLOCK)[None, None, :]
        values = tl.load(starts[:, None, None] + i, i < n, _INF)
        reached += (values <= below[:, :, None]).to(tl.int32)
        next_up = tl.minimum(next_up, tl.where(values > below[:, :, None], values, _INF))
    return below, tl.where(tl.sum(reached, 2) > ranks + 1, below, tl.min(next_up, 2))


@triton.jit
def _mode(starts: Pointer, n: int, low: Block, high: Block, ROWS: tl.constexpr, BLOCK: tl.constexpr) -> Block:
    """Of sorted windows, by the rule of ``functional.mode``."""
    # A run is longer than `reach` where a value equals the one so far ahead. The longest is found by halving.
    reach, beyond, first_of_run = (
        tl.zeros([ROWS], tl.int32),
        tl.zeros([ROWS], tl.int32) + n,
        tl.zeros([ROWS], tl.int32),
    )
    while tl.max(beyond - reach) > 1:
        tried, found = (reach + beyond) // 2, tl.zeros([ROWS, BLOCK], tl.int32) + n
        for first in range(0, n, BLOCK):
            i = first + tl.arange(0, BLOCK)[None, :]
            inside, here = i + tried[:, None] < n, starts[:, None] + i
            is_run = inside & (tl.load(here, inside, 0.0) == tl.load(here + tried[:, None], inside, 0.0))
            found = tl.minimum(found, tl.where(is_run, i, n))
        earliest = tl.min(found, 1)
        first_of_run = tl.where(earliest < n, earliest, first_of_run)
        reach, beyond = tl.where(earliest < n, tried, reach), tl.where(earliest < n, beyond, tried)
    value, count = tl.load(starts + first_of_run), tl.minimum(n, _NEIGHBOURS)

    nearby = starts + tl.minimum(tl.maximum(first_of_run - count // 2, 0), n - count)
    k = tl.arange(0, 64)[None, :]
    gaps = tl.load(nearby[:, None] + k + 1, k + 1 < count, 0.0) - tl.load(
        nearby[:, None] + k, k + 1 < count, 0.0
    )
    step = tl.min(tl.where(gaps == 0, _INF, gaps), 1)
    steps = tl.div_rn(gaps, step[:, None])
    fractions = steps - tl.floor(steps)
    is_on_grid = tl.sum(tl.minimum(fractions, 1 - fractions), 1) < (count - 1) * _OFF_THE_GRID
    is_plateau = reach + 1 >= tl.minimum(n / 8, _LONGER_THAN_CHANCE)
    is_resolved = step > tl.maximum(-low, high) * _FINEST_STEP
    is_whole = (value == tl.floor(value)) & (low == tl.floor(low))
    return tl.where(is_whole | (is_resolved & (is_on_grid | is_plateau)), value, low)
