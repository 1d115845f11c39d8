"""The statistics and energies of a DWT's bands, which never leave the lanes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, higher
from eeg_torch.runtime.cpu.lanes.blocks import (
    LONGEST_ROW,
    RUN,
    TINY,
    gather,
    in_lanes,
    rows_of,
    scatter,
    take_offset,
)
from eeg_torch.runtime.cpu.lanes.statistics import NO_REQUEST, SPARE_VECTORS, describe, request_for
from eeg_torch.runtime.cpu.lanes.vectors import Pointer, as_vectors, lane_count, pointer, root, spread
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.filter_banks import FilterBank, WaveletBank

_AT_ONCE = 4


def band_statistics(x: Tensor, bank: FilterBank, windows: int, names: Sequence[str]) -> Tensor | None:
    if not isinstance(bank, WaveletBank) or (rows := rows_of(x, LONGEST_ROW)) is None:
        return None
    if (request := request_for(tuple(bank.lengths), windows, tuple(names))) is None:
        return None
    return _run(rows, bank, windows * len(names), request).view(*x.shape[:-1], -1, windows, len(names))


def wavelet_energies(x: Tensor, bank: WaveletBank) -> Tensor | None:
    if (rows := rows_of(x, LONGEST_ROW)) is None or min(bank.lengths) < 3:
        return None
    return _run(rows, bank, 3, NO_REQUEST).view(*x.shape[:-1], -1, 3)


def _run(rows: Array, bank: WaveletBank, per_band: int, request: tuple[Array, Array]) -> Tensor:
    out = np.empty((len(rows), len(bank.lengths) * per_band), np.float32)
    # The last few outputs of a level, which are not used, read and write beyond its end.
    room = max(bank.size, *bank.lengths) + bank.edges.shape[1] + 2 * _AT_ONCE
    vectors = 3 * room + out.shape[1] + SPARE_VECTORS
    in_lanes(_measure_bands, rows, vectors, room, *_laid_out(bank), out, *request)
    return torch.from_numpy(out)


@lru_cache(maxsize=64)
def _laid_out(bank: WaveletBank) -> tuple[Array, ...]:
    gains = np.zeros((len(bank.lengths), max(bank.lengths)), np.float32)
    for band, (gain, length) in enumerate(zip(bank.offset_gains, bank.lengths, strict=True)):
        gains[band, :length] = gain
    taps = np.ascontiguousarray(bank.analysis.T, np.float32)
    return np.array(bank.lengths), taps, bank.edges, gains, gains.any(1)


@Loop
def _measure_bands(
    rows: Array,
    first: int,
    stop: int,
    scratch: Array,
    room: int,
    lengths: Array,
    taps: Array,
    edges: Array,
    offset_gains: Array,
    has_gain: Array,
    out: Array,
    request: Array,
    networks: Array,
) -> None:
    """Fills ``out`` with the statistics of each band; or, without a request for any, with its energies."""
    samples, columns, before, zero = rows.shape[1], out.shape[1], edges.shape[1] // 2, spread(0.0)
    start = as_vectors(pointer(scratch))
    detail, results = start + 2 * room, start + 3 * room
    for top in range(first, stop, lane_count()):
        signal, coarser, n = start + before, start + (room + before), samples
        gather(pointer(rows) + top * samples, stop - top, samples, signal)
        offset = take_offset(signal, samples)
        for index in range(len(lengths) - 1, -1, -1):
            band = signal
            if index:
                for edge in range(edges.shape[1]):
                    source = edges[index - 1, edge]
                    signal[edge - before + (n if edge >= before else 0)] = (
                        signal[source] if source >= 0 else zero
                    )
                for time in range(2 * _AT_ONCE - 1):
                    signal[n + before + 1 + time] = zero
                n = lengths[index]
                _filter(signal + -before, pointer(taps), len(taps), n, coarser, detail)
                signal, coarser, band = coarser, signal, detail
            gains = pointer(offset_gains) + index * offset_gains.shape[1]
            for time in range(n if has_gain[index] else 0):
                band[time] = band[time] + offset * gains[time]
            if len(request):
                describe(band, n, index, pointer(request), pointer(networks), results, results + columns)
            else:
                _energies(band, n, results + 3 * index)
        scatter(results, columns, pointer(out) + top * columns, stop - top, columns)


@helper
def _energies(x: Pointer, n: int, found: Pointer) -> None:
    """Σx², and the mean and the SD of the Teager energy, which takes the place of the samples."""
    zero, inner = spread(0.0), n - 2
    squares, total, peak, deviations = x[0] * x[0] + x[n - 1] * x[n - 1], zero, spread(TINY), zero
    for start in range(0, inner, RUN):
        s0 = s1 = zero
        for i in range(start, min(inner, start + RUN)):
            rise, next_rise = x[i + 1] - x[i], x[i + 2] - x[i + 1]
            x[i] = rise * next_rise - x[i + 1] * (next_rise - rise)
            s0, s1, peak = s0 + x[i + 1] * x[i + 1], s1 + x[i], higher(peak, abs(x[i]))
        squares, total = squares + s0, total + s1
    mean, gain = total / float(inner), spread(1.0) / peak
    for start in range(0, inner, RUN):
        s0 = zero
        for i in range(start, min(inner, start + RUN)):
            unit = (x[i] - mean) * gain
            s0 += unit * unit
        deviations += s0
    found[0], found[1], found[2] = squares, mean, root(deviations / float(max(inner - 1, 1))) * peak


@helper
def _filter(padded: Pointer, taps: Pointer, count: int, n: int, smooth: Pointer, rough: Pointer) -> None:
    """Four outputs of each filter at once, which share the loads of the taps."""
    for i in range(0, n, _AT_ONCE):
        s0 = s1 = s2 = s3 = r0 = r1 = r2 = r3 = spread(0.0)
        for tap in range(count):
            x, low, high = padded + (2 * i + tap), taps[2 * tap], taps[2 * tap + 1]
            s0, s1, s2, s3 = s0 + x[0] * low, s1 + x[2] * low, s2 + x[4] * low, s3 + x[6] * low
            r0, r1, r2, r3 = r0 + x[0] * high, r1 + x[2] * high, r2 + x[4] * high, r3 + x[6] * high
        smooth[i], smooth[i + 1], smooth[i + 2], smooth[i + 3] = s0, s1, s2, s3
        rough[i], rough[i + 1], rough[i + 2], rough[i + 3] = r0, r1, r2, r3
