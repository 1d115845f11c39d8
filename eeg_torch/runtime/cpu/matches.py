"""Likeness: of snippets to shapes, of runs of samples to each other, and of sketches to each other."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, Scalar, add, higher, lower, set_bits
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.cpu.rows import each_row
from eeg_torch.runtime.threads import map_chunks

POINTS = 11
_STARTS_AT_ONCE = 256  # their snippets stay in the nearest cache
_VECTORS = 32  # a loop over a multiple of this has no slow remainder
_WORD = 64
_GLANCED_WORDS = 8
# Standard errors of the glance that a pair may fall short by, and still be compared in full.
_GLANCE_DOUBT = 1.8 / np.sqrt(_GLANCED_WORDS * _WORD)
_SKETCHES_AT_ONCE = 256


def mean_matches(
    x: Tensor, signed: Tensor, source: int, width: int, hop: int, step: int, least: float, memory_mb: float
) -> Tensor | None:
    if signed.shape[1] != POINTS:
        return None
    shapes = signed[: len(signed) // 2]
    real = np.finfo(f"f{x.itemsize}")
    scratch = [x.shape[-1], x.shape[-1], POINTS * _STARTS_AT_ONCE, (2 * len(shapes), np.float64)]
    options = shapes.numpy(), source, width, hop, step, real.dtype.type(least), real.eps**4
    return each_row(_mean_matches, [x], 2 * len(shapes), *options, scratch=scratch)


@Loop
def _mean_matches(
    x: Array,
    out: Array,
    shapes: Array,
    source: int,
    width: int,
    hop: int,
    step: int,
    least: float,
    floor: float,
    plain: Array,
    smooth: Array,
    block: Array,
    sums: Array,
) -> None:
    real, count, size = x.dtype.type, len(shapes), _STARTS_AT_ONCE
    for row in range(len(x)):
        starts, total = _smoothed(x[row], source, width, hop, plain, smooth) - (POINTS - 1) * step, 0.0
        for column in range(2 * count):
            sums[column] = 0
        for first in range(0, starts, size):
            n, points = min(size, starts - first), smooth[first:]
            # A shape's mean is zero, so a snippet's first point may be taken off, and needs no product.
            for k in range(1, POINTS):
                point, shifted = points[k * step :], block[k * size :]
                for i in range(n):
                    shifted[i] = point[i] - points[i]
            for i in range(n):
                level = real(0)
                for k in range(1, POINTS):
                    level += block[k * size + i]
                mean = level * real(1 / POINTS)
                square = mean * mean
                for k in range(1, POINTS):
                    square += (block[k * size + i] - mean) ** 2
                weight = np.sqrt(np.sqrt(floor if square < floor else square))
                block[i], gain, total = least * weight, real(1) / weight, add(total, np.float64(weight))
                for k in range(1, POINTS):
                    block[k * size + i] *= gain
            whole = n + -n % _VECTORS
            for k in range(POINTS):
                for i in range(n, whole):
                    block[k * size + i] = 0
            # Each snippet now has its weight as its length. One product serves a shape and its negative.
            for shape in range(count):
                own, above, below = shapes[shape], real(0), real(0)
                for i in range(whole):
                    odd, even = own[1] * block[size + i], own[2] * block[2 * size + i]
                    for k in range(3, POINTS, 2):
                        odd += own[k] * block[k * size + i]
                        even += own[k + 1] * block[(k + 1) * size + i]
                    match, edge = odd + even, block[i]
                    above = add(above, higher(match - edge, real(0)))
                    below = add(below, lower(match + edge, real(0)))
                sums[shape] += above
                sums[count + shape] -= below
        for column in range(2 * count):
            out[row, column] = sums[column] / total


@helper
def _smoothed(signal: Array, source: int, width: int, hop: int, plain: Array, smooth: Array) -> int:
    n, later = len(signal) - source, signal[source:]
    for i in range(n):
        plain[i], smooth[i] = later[i] - signal[i] if source else signal[i], 0
    for k in range(width):
        shifted = plain[k:]
        for i in range(n - width + 1):
            smooth[i] += shifted[i]
    n = (n - width) // hop + 1
    for i in range(n if width > 1 else 0):
        smooth[i] = smooth[np.uint64(i * hop)] * signal.dtype.type(1 / width)
    return n


def match_counts(rows: Tensor, radius: Tensor, length: int, memory_mb: float) -> Tensor:
    n = rows.shape[-1]
    order = torch.from_numpy(rows.numpy(force=True).argsort(-1))
    scratch = [(n, np.uint32), (n, np.uint32), (n + 1, np.uint64), (n, np.uint64), (n, np.uint64)]
    counts = each_row(
        _count_matches, [rows, radius, order], 2 * (n - length + 1), length, scratch=scratch, dtype=np.int64
    )
    return counts.unflatten(-1, (2, -1))


@Loop
def _count_matches(
    x: Array,
    radii: Array,
    orders: Array,
    out: Array,
    length: int,
    lowest: Array,
    beyond: Array,
    unions: Array,
    near: Array,
    matches: Array,
) -> None:
    n, word = x.shape[1], np.uint64
    runs, own_bits = n - length + 1, (word(1) << word(_WORD - length)) - word(1)
    for row in range(len(x)):
        signal, order, radius, first, stop = x[row], orders[row], np.float64(radii[row, 0]), 0, 0
        for rank in range(n):
            value = np.float64(signal[order[rank]])
            while first < rank and signal[order[first]] < value - radius:
                first += 1
            while stop < n and signal[order[stop]] <= value + radius:
                stop += 1
            lowest[order[rank]], beyond[order[rank]] = first, stop
        shorter, longer, last = out[row], out[row, runs:], near[length:]
        for i in range(2 * runs):
            shorter[i] = 0
        for start in range(0, n, _WORD - length):
            union = unions[0] = word(0)
            for rank in range(n):
                place = word(order[rank] - start)
                union |= word(place < word(_WORD)) << (place & word(_WORD - 1))
                unions[rank + 1] = union
            for i in range(n):
                near[i] = unions[beyond[i]] ^ unions[lowest[i]]
                matches[i] = near[i] & own_bits
            for lag in range(1, length):
                later = near[lag:]
                for i in range(runs):
                    matches[i] &= later[i] >> word(lag)
            for i in range(runs):
                shorter[i] += np.int64(set_bits(matches[i]))
            for i in range(runs - 1):
                longer[i] += np.int64(set_bits(matches[i] & (last[i] >> word(length))))


def alike_sketches(sketches: Tensor, first: int, count: int, least: float) -> Array:
    words = sketches[first:].numpy().view(np.uint64)
    # By (channel, word, recording), so that one sketch meets many in a vector.
    glanced = np.ascontiguousarray(words[..., :_GLANCED_WORDS].transpose(1, 2, 0))
    varying, out = np.ascontiguousarray(words.any(-1).T, np.int64), np.zeros((count, len(words)), np.bool_)

    def work(top: int) -> None:
        margins = np.empty(_SKETCHES_AT_ONCE, np.int64)
        _alike_sketches(words, glanced, varying, out[top : top + _SKETCHES_AT_ONCE], top, least, margins)

    map_chunks(work, range(0, count, _SKETCHES_AT_ONCE))
    return out


@Loop
def _alike_sketches(
    words: Array, glanced: Array, varying: Array, out: Array, top: int, least: float, margins: Array
) -> None:
    bits = _GLANCED_WORDS * _WORD
    bar = int((least - _GLANCE_DOUBT) * bits)
    for start in range(top, len(words), _SKETCHES_AT_ONCE):
        n = min(_SKETCHES_AT_ONCE, len(words) - start)
        for one in range(top, top + len(out)):
            for i in range(n):
                margins[i] = 0
            for channel in range(len(varying)):
                own, others, counted = words[one, channel], glanced[channel], varying[channel, start:]
                for i in range(n if varying[channel, one] else 0):
                    unequal: Scalar = np.uint64(0)
                    for word in range(_GLANCED_WORDS):
                        unequal += set_bits(own[word] ^ others[word, np.uint64(start + i)])
                    margins[i] += (abs(bits - 2 * np.int64(unequal)) - bar) & -counted[i]
            for i in range(n):
                if margins[i] > 0 and start + i > one:
                    out[one - top, start + i] = _agree(words, varying, one, start + i, least)


@helper
def _agree(words: Array, varying: Array, one: int, other: int, least: float) -> bool:
    margin, bits = 0.0, words.shape[2] * _WORD
    for channel in range(len(varying)):
        unequal: Scalar = 0
        for word in range(words.shape[2]):
            unequal += np.int64(set_bits(words[one, channel, word] ^ words[other, channel, word]))
        margin += varying[channel, one] * varying[channel, other] * (abs(bits - 2 * unequal) - least * bits)
    return margin > 0
