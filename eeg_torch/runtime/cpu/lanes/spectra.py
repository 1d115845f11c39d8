"""Real FFTs, and the sums that are taken of them: Welch's powers, and the means of envelopes."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, integer, log
from eeg_torch.runtime.cpu.lanes.blocks import LONGEST_ROW, RUN, gather, in_lanes, rows_of, scatter
from eeg_torch.runtime.cpu.lanes.fft import LONGEST_FFT, PLAN_SIZE, inverse_real_fft, plans_for, real_fft
from eeg_torch.runtime.cpu.lanes.vectors import (
    as_complex_vectors,
    as_floats,
    as_vectors,
    exponent,
    imaginary_part,
    lane_count,
    mantissa,
    pointer,
    real_part,
    root,
    spread,
)
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.filter_banks import EnvelopeBank


def rfft(x: Tensor) -> Tensor | None:
    length = x.shape[-1]
    if not _suits(length) or (rows := rows_of(x, LONGEST_FFT)) is None:
        return None
    out = np.empty((len(rows), length + 2), np.float32)
    _transform(rows, length, out, np.empty(0, np.float32))
    return torch.from_numpy(out.view(np.complex64).reshape(*x.shape[:-1], -1))


def irfft(spectrum: Tensor, length: int) -> Tensor | None:
    if not _suits(length) or spectrum.shape[-1] != length // 2 + 1:
        return None
    if (rows := rows_of(torch.view_as_real(spectrum.resolve_conj()).flatten(-2), LONGEST_FFT + 2)) is None:
        return None
    out = np.empty((len(rows), length), np.float32)
    _transform(rows, length, out, np.full(length // 2 + 1, 1 / length, np.float32))
    return torch.from_numpy(out.reshape(*spectrum.shape[:-1], length))


def _suits(length: int) -> bool:
    """At powers of two, torch's FFT is as fast as the way into the lanes and back."""
    return length % 2 == 0 and length.bit_count() > 1


def _transform(rows: Array, length: int, out: Array, inverse_weights: Array) -> None:
    plans = plans_for((length,))
    in_lanes(_transforms, rows, 3 * (length + 2) + 2 * plans.spare, *plans[:2], inverse_weights, out)


@Loop
def _transforms(
    rows: Array, first: int, stop: int, scratch: Array, plan: Array, tables: Array, weights: Array, out: Array
) -> None:
    given, made, integers, roots = rows.shape[1], out.shape[1], pointer(plan), pointer(tables)
    room, a = max(given, made) // 2, as_complex_vectors(pointer(scratch))
    b, c, spare = a + room, a + 2 * room, a + 3 * room
    for top in range(first, stop, lane_count()):
        gather(pointer(rows) + top * given, stop - top, given, as_vectors(a))
        if len(weights):
            as_vectors(a)[1] = as_vectors(a)[given - 1] = spread(0.0)
            result = inverse_real_fft(integers, integers, roots, a, pointer(weights), b, c, spare)
        else:
            result = real_fft(integers, integers, roots, a, b, spare)[0]
            for k in range(room):
                result[k] = result[k] * 0.5
        scatter(as_vectors(result), made, pointer(out) + top * made, stop - top, made)


def segment_powers(x: Tensor, scale: Tensor, taper: Tensor, hop: int) -> Tensor | None:
    segment = len(taper)
    if segment % 2 or segment > LONGEST_FFT or (rows := rows_of(x, LONGEST_ROW)) is None:
        return None
    plans, out = plans_for((segment,)), np.empty((len(rows), segment // 2 + 1), np.float32)
    vectors = 1 + rows.shape[1] + out.shape[1] + 2 * (segment + 2) + 2 * plans.spare
    scales = np.ascontiguousarray(scale.numpy(force=True)).reshape(-1)
    in_lanes(_segment_powers, rows, vectors, *plans[:2], scales, taper.numpy(), hop, out)
    return torch.from_numpy(out.reshape(*x.shape[:-1], -1))


@Loop
def _segment_powers(
    rows: Array,
    first: int,
    stop: int,
    scratch: Array,
    plan: Array,
    tables: Array,
    scales: Array,
    taper: Array,
    hop: int,
    out: Array,
) -> None:
    samples, bins, segment, zero = rows.shape[1], out.shape[1], len(taper), spread(0.0)
    scale, integers, weights = as_vectors(pointer(scratch)), pointer(plan), pointer(taper)
    signal, powers, a = scale + 1, scale + (1 + samples), as_complex_vectors(scale + (1 + samples + bins))
    count, tapered = (samples - segment) // hop + 1, as_vectors(a)
    for top in range(first, stop, lane_count()):
        gather(pointer(rows) + top * samples, stop - top, samples, signal)
        gather(pointer(scales) + top, stop - top, integer(1), scale)
        for k in range(bins):
            powers[k] = zero
        for start in range(0, count * hop, hop):
            own, total = signal + start, zero
            for i in range(segment):
                tapered[i] = (own[i] - own[0]) / scale[0]
                total += tapered[i]
            mean = total / float(segment)
            for i in range(segment):
                tapered[i] = (tapered[i] - mean) * weights[i]
            spectrum = real_fft(integers, integers, pointer(tables), a, a + bins, a + 2 * bins)[0]
            for k in range(bins):
                re, im = real_part(spectrum[k]), imaginary_part(spectrum[k])
                powers[k] = powers[k] + (re * re + im * im) * (0.25 / count)
        scatter(powers, bins, pointer(out) + top * bins, stop - top, bins)


def envelope_means(sines: Tensor, bank: EnvelopeBank, floor: float) -> Tensor | None:
    if (rows := rows_of(sines, LONGEST_ROW)) is None:
        return None
    plans, out = plans_for(bank.points), np.empty((len(rows), 4 * len(bank.points)), np.float32)
    vectors = rows.shape[1] + out.shape[1] + 2 * (max(bank.points) + 2) + 2 * plans.spare
    in_lanes(_envelope_means, rows, vectors, *plans[:2], *_laid_out(bank), floor, out)
    return torch.from_numpy(out.reshape(*sines.shape[:-1], -1, 4))


@lru_cache(maxsize=64)
def _laid_out(bank: EnvelopeBank) -> tuple[Array, Array]:
    """Each band's points, its number of gains and where they begin; and all gains, halved for `real_fft`."""
    counts = np.array([len(gains) for gains in bank.gains])
    bands = np.column_stack([bank.points, counts, counts.cumsum() - counts])
    return bands, (np.concatenate(bank.gains) / 2).astype(np.float32)


@Loop
def _envelope_means(
    rows: Array,
    first: int,
    stop: int,
    scratch: Array,
    plans: Array,
    tables: Array,
    bands: Array,
    gains: Array,
    floor: float,
    out: Array,
) -> None:
    bins, columns, integers, zero = rows.shape[1], out.shape[1], pointer(plans), spread(0.0)
    sines = as_vectors(pointer(scratch))
    means, weighted = sines + bins, sines + (bins + columns)
    for top in range(first, stop, lane_count()):
        gather(pointer(rows) + top * bins, stop - top, bins, sines)
        for band in range(len(bands)):
            points, count, own = bands[band, 0], bands[band, 1], pointer(gains) + bands[band, 2]
            for i in range(points):
                weighted[i] = sines[i] * own[i] if i < count else zero
            n, a, plan = points // 2, as_complex_vectors(weighted), integers + band * PLAN_SIZE
            analytic = real_fft(plan, integers, pointer(tables), a, a + (n + 1), a + (points + 2))[0]
            powers = roots = squares = exponents = zero
            # The logarithms are summed as one product, whose exponent is kept apart.
            product = spread(1.0)
            for start in range(0, n, RUN):
                s0 = s1 = s2 = zero
                for i in range(start, min(n, start + RUN)):
                    re, im = real_part(analytic[i]), imaginary_part(analytic[i])
                    power = re * re + im * im + floor
                    s0, s1, s2 = s0 + power, s1 + root(power), s2 + power * power
                    product, exponents = product * mantissa(power), exponents + exponent(power)
                powers, roots, squares = powers + s0, roots + s1, squares + s2
                product, exponents = mantissa(product), exponents + exponent(product)
            found = means + 4 * band
            found[3] = product
            for lane in range(lane_count()):
                as_floats(found + 3)[lane] = log(as_floats(found + 3)[lane])
            logarithms = found[3] + exponents * np.log(2) + powers * 0.0  # The last term passes a NaN on.
            share = 1 / n
            found[0], found[1], found[2], found[3] = (
                powers * share,
                roots * share,
                squares * share,
                logarithms * share,
            )
        scatter(means, columns, pointer(out) + top * columns, stop - top, columns)
