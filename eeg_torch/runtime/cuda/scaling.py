"""Rescaled ranges, for Hurst's exponent. Each thread walks through one stretch of one row."""

from collections.abc import Mapping

import numpy as np
import triton
import triton.language as tl
from torch import Tensor

from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.cuda.programs import Pointer, program

_TINY = tl.constexpr(float(np.finfo(np.float32).tiny))


def mean_rescaled_ranges(
    tile: Mapping[str, int], x: Tensor, spans: tuple[int, ...], memory_mb: float
) -> Tensor:
    samples, rows = x.shape[-1], x.numel() // x.shape[-1]
    stretches = constant(x, _stretches, samples, spans)
    sums = x.new_empty(2, len(stretches), rows)
    _walk[(triton.cdiv(sums[0].numel(), tile["WALKS"]),)](
        x.contiguous(), stretches, sums, len(stretches), rows, samples, **tile
    )
    wide = sums.double()
    totals, counts = constant(wide, _members, samples, spans) @ wide
    return (totals / counts.clamp(min=1)).T.reshape(*x.shape[:-1], len(spans))


def _stretches(samples: int, spans: tuple[int, ...]) -> np.ndarray:
    """(stretch, 2): its start and its span."""
    return np.array(
        [(start, span) for span in spans for start in range(0, samples - span + 1, span)], np.int32
    )


def _members(samples: int, spans: tuple[int, ...]) -> np.ndarray:
    """(span, stretch): 1 where the stretch has that span."""
    return np.eye(len(spans)).repeat([samples // span for span in spans], 1)


@program
def _walk(
    x: Pointer, stretches: Pointer, out: Pointer, count: int, rows: int, samples: int, WALKS: tl.constexpr
) -> None:
    """For each stretch and row: the sum of R/S over its beginnings that vary, and their number."""
    index = tl.program_id(0).to(tl.int64) * WALKS + tl.arange(0, WALKS)
    stretch = tl.minimum(index // rows, count - 1)
    start, span = (
        x + index % rows * samples + tl.load(stretches + 2 * stretch),
        tl.load(stretches + 2 * stretch + 1),
    )
    origin, longest = tl.load(start), tl.max(span)
    total, peak = tl.zeros([WALKS], tl.float32), tl.zeros([WALKS], tl.float32)
    for i in range(longest):
        shifted = tl.where(i < span, tl.load(start + i, i < span, 0.0) - origin, 0.0)
        total, peak = total + shifted, tl.maximum(peak, tl.abs(shifted))
    # In units of the peak no square underflows. Welford's update keeps the digits of the variance in float32.
    gain = 1 / tl.maximum(peak, _TINY)
    slope = total / span * gain
    zeros = tl.zeros([WALKS], tl.float32)
    walk, mean, squares, ranges, varying = zeros, zeros, zeros, zeros, zeros
    low, high = -slope, -slope
    for i in range(longest):
        value = (tl.load(start + i, i < span, 0.0) - origin) * gain
        walk += value - slope
        low, high, change = tl.minimum(low, walk), tl.maximum(high, walk), value - mean
        mean += change / (i + 1)
        squares += change * (value - mean)
        counts = (i < span) & (squares > 0)
        ranges += tl.where(counts, (high - low) * tl.sqrt(i / squares), 0.0)
        varying += counts.to(tl.float32)
    # The sum passes a NaN on.
    tl.store(out + index, ranges + (total - total), index // rows < count)
    tl.store(out + count * rows.to(tl.int64) + index, varying, index // rows < count)  # type: ignore[attr-defined]
