"""FFTs of any length: Stockham's passes for the small factors, and Bluestein's chirp for the large ones."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from eeg_torch.runtime.cpu.instructions import Array, integer
from eeg_torch.runtime.cpu.lanes.vectors import Pointer, conjugate, joined, spread, times_i
from eeg_torch.runtime.cpu.loops import helper, subroutine

# Beyond this length, NumPy transforms one row alone in less time than the lanes take.
LONGEST_FFT = 4200
# A prime factor p costs p products for each sample. Above this one, Bluestein's algorithm is cheaper.
_LARGEST_RADIX = 90
# A plan is a run of integers. The fields that are not sizes say where a table begins.
_HALF, _ROOTS, _RADICES, _HALF_ROOTS, _LARGE, _CHIRP, _PADDED, _PADDED_ROOTS, _PADDED_RADICES, _RESPONSE = (
    range(10)
)
PLAN_SIZE = 10


class Plans(NamedTuple):
    """For real FFTs of several even lengths. Plan i begins at ``integers[i * PLAN_SIZE]``."""

    integers: Array
    tables: Array  # complex64
    spare: int  # the complex vectors of scratch that the largest needs


@lru_cache(maxsize=128)
def plans_for(lengths: tuple[int, ...]) -> Plans:
    fields: list[int] = []
    radices: list[int] = []
    tables: list[Array] = []

    def table(values: Array) -> int:
        tables.append(values)
        return sum(map(len, tables[:-1]))

    def passes(size: int) -> tuple[int, int]:
        start = len(lengths) * PLAN_SIZE + len(radices)
        radices.extend([*_radices(size), 0])
        return table(_roots(np.arange(size), size)), start

    spare = _LARGEST_RADIX
    for length in lengths:
        half = length // 2
        large = half // math.prod(_radices(half))
        padded = min(odd << ((2 * large - 2) // odd).bit_length() for odd in (1, 3, 5, 9, 15))
        chirp = _roots(np.arange(large) ** 2, 2 * large)
        response = np.fft.fft(np.r_[chirp, np.zeros(padded - 2 * large + 1), chirp[:0:-1]].conj()) / padded
        fields += [half, *passes(half), table(_roots(np.arange(half // 2 + 1), length))]
        fields += [large, table(chirp), padded, *passes(padded), table(response)]
        spare = max(spare, 2 * padded + _LARGEST_RADIX)
    return Plans(np.array(fields + radices, np.int64), np.concatenate(tables).astype(np.complex64), spare)


def _radices(size: int) -> list[int]:
    found = []
    for radix in (8, 4, 2, *range(3, _LARGEST_RADIX, 2)):
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return found


def _roots(powers: Array, order: int) -> Array:
    return np.exp(-2j * np.pi / order * (powers % order))


@subroutine
def real_fft(
    plan: Pointer, integers: Pointer, tables: Pointer, x: Pointer, y: Pointer, spare: Pointer
) -> Any:
    """Twice the DFT of the real samples in ``x``, from 0 Hz to Nyquist.

    Neighbouring samples serve as one complex number. Both buffers are overwritten; the result is in the
    one that is returned first.
    """
    x, y = _complex_fft(plan, integers, tables, x, y, spare)
    half, roots = plan[_HALF], tables + plan[_HALF_ROOTS]
    x[half] = x[0]
    for k in range(half // 2 + 1):
        own, mirrored = x[k], conjugate(x[half - k])
        even, odd = own + mirrored, times_i((own - mirrored) * roots[k])
        x[half - k] = conjugate(even + odd)
        x[k] = even - odd
    return x, y


@subroutine
def inverse_real_fft(
    plan: Pointer,
    integers: Pointer,
    tables: Pointer,
    spectrum: Pointer,
    weights: Pointer,
    x: Pointer,
    y: Pointer,
    spare: Pointer,
) -> Pointer:
    """The samples, not divided by their number, of ``spectrum * weights``. That is real at both ends."""
    half, roots = plan[_HALF], tables + plan[_HALF_ROOTS]
    for k in range(half // 2 + 1):
        own, mirrored = conjugate(spectrum[k] * weights[k]), spectrum[half - k] * weights[half - k]
        even, odd = own + mirrored, times_i((own - mirrored) * roots[k])
        # The DFT of a spectrum that is written backwards is its inverse.
        x[half - k] = conjugate(even - odd)
        x[k] = even + odd
    x[0] = x[half]
    return _complex_fft(plan, integers, tables, x, y, spare)[0]


@subroutine
def _complex_fft(
    plan: Pointer, integers: Pointer, tables: Pointer, x: Pointer, y: Pointer, spare: Pointer
) -> Any:
    size, large, padded = plan[_HALF], plan[_LARGE], plan[_PADDED]
    x, y = _passes(x, y, size, integers + plan[_RADICES], tables + plan[_ROOTS], spare)
    # The passes leave `stride` interleaved DFTs of the large factor. Each is a convolution with a chirp.
    stride, chirp, response = size // large, tables + plan[_CHIRP], tables + plan[_RESPONSE]
    radices, roots, zero = integers + plan[_PADDED_RADICES], tables + plan[_PADDED_ROOTS], spread(0.0)
    for first in range(stride if large > 1 else 0):
        a, b = spare + _LARGEST_RADIX, spare + (_LARGEST_RADIX + padded)
        for k in range(large):
            a[k] = x[first + k * stride] * chirp[k]
        for k in range(large, padded):
            a[k] = joined(zero, zero)
        a, b = _passes(a, b, padded, radices, roots, spare)
        for k in range(padded):
            a[k] = conjugate(a[k] * response[k])
        a, b = _passes(a, b, padded, radices, roots, spare)
        for k in range(large):
            x[first + k * stride] = conjugate(a[k]) * chirp[k]
    return x, y


@subroutine
def _passes(x: Pointer, y: Pointer, size: int, radices: Pointer, roots: Pointer, spare: Pointer) -> Any:
    """Each pass reads ``radix`` samples that lie ``gap`` apart, and writes them ``stride`` apart."""
    stride = integer(1)
    while radices[0]:
        radix, gap = radices[0], size // radices[0]
        for start in range(0, gap, stride):
            source, target = x + start, y + start * radix
            if radix == 8:
                _by_eight(source, gap, target, stride, roots, start)
            elif radix == 4:
                _by_four(source, gap, target, stride, roots, start)
            elif radix == 2:
                for i in range(stride):
                    a, b = source[i], source[i + gap]
                    target[i], target[i + stride] = a + b, (a - b) * roots[start]
            elif radix == 3:
                _by_three(source, gap, target, stride, roots, start)
            else:
                _by_odd(radix, source, gap, target, stride, roots, start, spare)
        x, y, stride, radices = y, x, stride * radix, radices + 1
    return x, y


@helper
def _by_three(x: Pointer, gap: int, y: Pointer, stride: int, roots: Pointer, turn: int) -> None:
    for i in range(stride):
        a, b, c = x[i], x[i + gap], x[i + 2 * gap]
        middle, side = a + (b + c) * -0.5, times_i(b - c) * 0.8660254037844386
        y[i] = a + (b + c)
        y[i + stride] = (middle - side) * roots[turn]
        y[i + 2 * stride] = (middle + side) * roots[2 * turn]


@helper
def _four(a: Any, b: Any, c: Any, d: Any) -> Any:
    side = times_i(b - d)
    return (a + c) + (b + d), (a - c) - side, (a + c) - (b + d), (a - c) + side


@helper
def _by_four(x: Pointer, gap: int, y: Pointer, stride: int, roots: Pointer, turn: int) -> None:
    for i in range(stride):
        y[i], b, c, d = _four(x[i], x[i + gap], x[i + 2 * gap], x[i + 3 * gap])
        y[i + stride] = b * roots[turn]
        y[i + 2 * stride] = c * roots[2 * turn]
        y[i + 3 * stride] = d * roots[3 * turn]


@helper
def _by_eight(x: Pointer, gap: int, y: Pointer, stride: int, roots: Pointer, turn: int) -> None:
    for i in range(stride):
        a, b, c, d = _four(x[i], x[i + 2 * gap], x[i + 4 * gap], x[i + 6 * gap])
        e, f, g, h = _four(x[i + gap], x[i + 3 * gap], x[i + 5 * gap], x[i + 7 * gap])
        f, g, h = (f - times_i(f)) * 0.5**0.5, times_i(g), (h + times_i(h)) * 0.5**0.5
        y[i] = a + e
        y[i + 4 * stride] = (a - e) * roots[4 * turn]
        y[i + stride] = (b + f) * roots[turn]
        y[i + 5 * stride] = (b - f) * roots[5 * turn]
        y[i + 2 * stride] = (c - g) * roots[2 * turn]
        y[i + 6 * stride] = (c + g) * roots[6 * turn]
        y[i + 3 * stride] = (d - h) * roots[3 * turn]
        y[i + 7 * stride] = (d + h) * roots[7 * turn]


@helper
def _by_odd(
    radix: int, x: Pointer, gap: int, y: Pointer, stride: int, roots: Pointer, turn: int, folded: Pointer
) -> None:
    """Outputs k and radix − k share their products. Two values of k at once keep enough sums in flight."""
    half, size, zero = radix // 2, radix * gap, joined(spread(0.0), spread(0.0))
    for i in range(stride):
        total = first = x[i]
        for j in range(half):
            a, b = x[i + (j + 1) * gap], x[i + (radix - 1 - j) * gap]
            folded[2 * j], folded[2 * j + 1] = a + b, a - b
            total += a + b
        y[i] = total
        for k in range(1, half + 1, 2):
            cosines, sines, next_cosines, next_sines = first, zero, first, zero
            angle = next_angle = 0
            for j in range(half):
                angle, next_angle = angle + k * gap, next_angle + (k + 1) * gap
                angle = angle - size if angle >= size else angle
                next_angle = next_angle - size if next_angle >= size else next_angle
                sums, differences, own, other = (
                    folded[2 * j],
                    folded[2 * j + 1],
                    roots[angle],
                    roots[next_angle],
                )
                cosines += sums * own.real
                sines += differences * own.imag
                next_cosines += sums * other.real
                next_sines += differences * other.imag
            y[i + k * stride] = (cosines + times_i(sines)) * roots[k * turn]
            y[i + (radix - k) * stride] = (cosines - times_i(sines)) * roots[(radix - k) * turn]
            if k < half:
                later, earlier = k + 1, radix - k - 1
                y[i + later * stride] = (next_cosines + times_i(next_sines)) * roots[later * turn]
                y[i + earlier * stride] = (next_cosines - times_i(next_sines)) * roots[earlier * turn]
