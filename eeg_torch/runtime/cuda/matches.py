"""Likeness of snippets to shapes, and of runs of samples to each other, without a tensor of all pairs."""

from collections.abc import Mapping

import torch
import triton
import triton.language as tl
from torch import Tensor

from eeg_torch.runtime.cuda.programs import Block, Pointer, program

_POINTS = tl.constexpr(11)
_SMOOTHED_AT_ONCE = 1024


def mean_matches(
    tile: Mapping[str, int],
    x: Tensor,
    signed: Tensor,
    source: int,
    width: int,
    hop: int,
    step: int,
    least: float,
    memory_mb: float,
) -> Tensor | None:
    if signed.shape[1] != _POINTS.value:
        return None
    (rows, samples), count, smooth = x.shape, len(signed) // 2, x.contiguous()
    length = (samples - source - width) // hop + 1
    if source or width > 1:
        smooth, plain = x.new_empty(rows, length), smooth
        _smooth[(triton.cdiv(smooth.numel(), _SMOOTHED_AT_ONCE),)](
            plain, smooth, smooth.numel(), samples, length, source, width, hop, BLOCK=_SMOOTHED_AT_ONCE
        )
    out, floor = x.new_empty(rows, 2 * count), torch.finfo(x.dtype).eps ** 4
    _match_shapes[(rows, triton.cdiv(count, tile["SHAPES"]))](
        smooth, signed.contiguous(), out, length, count, step, least, floor, **tile
    )
    return out


@program
def _smooth(
    x: Pointer,
    out: Pointer,
    total: int,
    samples: int,
    length: int,
    source: int,
    width: int,
    hop: int,
    BLOCK: tl.constexpr,
) -> None:
    """Every ``hop``-th mean of ``width`` samples; or, with a ``source`` of 1, of their steps."""
    index = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    inside, start = index < total, x + index // length * samples + index % length * hop
    if source:  # All but the ends of a sum of steps cancel.
        sums = tl.load(start + width, inside, 0.0) - tl.load(start, inside, 0.0)
    else:
        sums = tl.zeros([BLOCK], tl.float32)
        for k in range(width):
            sums += tl.load(start + k, inside, 0.0)
    tl.store(out + index, sums / width, inside)


@program
def _match_shapes(
    x: Pointer,
    shapes: Pointer,
    out: Pointer,
    length: int,
    count: int,
    step: int,
    least: float,
    floor: float,
    SHAPES: tl.constexpr,
    STARTS: tl.constexpr,
) -> None:
    """Each program takes one row and ``SHAPES`` shapes. One product serves a shape and its negative."""
    row, shape = tl.program_id(0).to(tl.int64), tl.program_id(1) * SHAPES + tl.arange(0, SHAPES)
    signal, starts = x + row * length, length - (_POINTS - 1) * step
    # A shape's mean is zero, so a snippet's first point may be taken off, and needs no product.
    weights = ()
    for k in tl.static_range(1, _POINTS):
        weights += (tl.load(shapes + shape * _POINTS + k, shape < count, 0.0)[:, None],)  # type: ignore[assignment]
    above, below = tl.zeros([SHAPES, STARTS], tl.float32), tl.zeros([SHAPES, STARTS], tl.float32)
    total = tl.zeros([1, STARTS], tl.float32)
    for first in range(0, starts, STARTS):
        i = first + tl.arange(0, STARTS)[None, :]
        origin, points, mean = tl.load(signal + i, i < starts, 0.0), (), tl.zeros([1, STARTS], tl.float32)
        for k in tl.static_range(1, _POINTS):
            points += (tl.load(signal + i + k * step, i < starts, 0.0) - origin,)  # type: ignore[assignment]
            mean += points[k - 1] * (1 / _POINTS)
        square, products = mean * mean, tl.zeros([SHAPES, STARTS], tl.float32)
        for k in tl.static_range(_POINTS - 1):
            square += (points[k] - mean) * (points[k] - mean)
            products += weights[k] * points[k]
        # A GPU's maximum drops a NaN. This keeps it, and it reaches the result through `total`.
        weight = tl.sqrt(tl.sqrt(tl.where(square < floor, floor, square)))
        total += tl.where(i < starts, weight, 0.0)
        matches, edge = products * (1 / weight), least * weight
        above += tl.maximum(matches - edge, 0.0)
        below += tl.maximum(-matches - edge, 0.0)
    results = out + row * 2 * count + shape
    tl.store(results, tl.sum(above, 1) / tl.sum(total), shape < count)
    tl.store(results + count, tl.sum(below, 1) / tl.sum(total), shape < count)


def match_counts(
    tile: Mapping[str, int], rows: Tensor, radii: Tensor, length: int, memory_mb: float
) -> Tensor:
    count, samples = rows.shape
    out = rows.new_empty(count, 2, samples - length + 1, dtype=torch.int64)
    blocks = triton.cdiv(out.shape[-1], tile["RUNS"])
    _count_matches[(count * blocks,)](
        rows.contiguous(), radii.contiguous(), out, samples, length, blocks, **tile
    )
    return out


@program
def _count_matches(
    x: Pointer,
    radii: Pointer,
    out: Pointer,
    samples: int,
    length: int,
    blocks: int,
    RUNS: tl.constexpr,
    OTHERS: tl.constexpr,
) -> None:
    """Each program takes ``RUNS`` runs of one row, and compares them with all of its runs."""
    row, runs = (tl.program_id(0) // blocks).to(tl.int64), samples - length + 1
    signal, radius = x + row * samples, tl.load(radii + row)
    own = tl.program_id(0) % blocks * RUNS + tl.arange(0, RUNS)
    shorter, longer = tl.zeros([RUNS, OTHERS], tl.int32), tl.zeros([RUNS, OTHERS], tl.int32)
    for first in range(0, runs, OTHERS):
        other = first + tl.arange(0, OTHERS)
        before, near = tl.full([RUNS, OTHERS], 1, tl.int1), tl.full([RUNS, OTHERS], 1, tl.int1)
        for lag in range(length + 1):
            # What lies past the end is NaN, which is near nothing.
            mine = tl.load(signal + own + lag, own + lag < samples, float("nan"))
            theirs = tl.load(signal + other + lag, other + lag < samples, float("nan"))[None, :]
            is_close = (theirs <= _at_most(mine, radius)[:, None]) & (
                theirs >= -_at_most(-mine, radius)[:, None]
            )
            before, near = near, near & is_close
        shorter, longer = shorter + before.to(tl.int32), longer + near.to(tl.int32)
    tl.store(out + row * 2 * runs + own, tl.sum(shorter, 1).to(tl.int64), own < runs)
    tl.store(out + (row * 2 + 1) * runs + own, tl.sum(longer, 1).to(tl.int64), own < runs)


@triton.jit
def _at_most(a: Block, b: Block) -> Block:
    """a + b, rounded down, so that a comparison with it is that with the exact sum (Knuth's two-sum)."""
    total = a + b
    of_b = total - a
    error = (a - (total - of_b)) + (b - of_b)
    lower = (total.to(tl.int32, bitcast=True) + tl.where(total > 0, -1, 1)).to(tl.float32, bitcast=True)
    return tl.where(error < 0, lower, total)
