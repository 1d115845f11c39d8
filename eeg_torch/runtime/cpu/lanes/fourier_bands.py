"""Filter banks that weigh the bins of an FFT: the TQWT, and bands cut out by masks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array
from eeg_torch.runtime.cpu.lanes.blocks import LONGEST_ROW, gather, in_lanes, rows_of, scatter, take_offset
from eeg_torch.runtime.cpu.lanes.fft import (
    LONGEST_FFT,
    PLAN_SIZE,
    Plans,
    inverse_real_fft,
    plans_for,
    real_fft,
)
from eeg_torch.runtime.cpu.lanes.statistics import NO_REQUEST, SPARE_VECTORS, describe, request_for
from eeg_torch.runtime.cpu.lanes.vectors import as_complex_vectors, as_vectors, lane_count, pointer
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.filter_banks import FilterBank, MaskBank, TunableQBank, WaveletBank


class _Bank(NamedTuple):
    plans: Plans  # the signal's, and then each band's
    bands: Array  # (band, 3): its first bin, its length, and where its weights begin
    weights: Array
    offset_gains: Array


@lru_cache(maxsize=64)
def _laid_out(bank: FilterBank) -> _Bank | None:
    size, lengths = bank.size, bank.lengths
    if isinstance(bank, WaveletBank) or size % 2 or (isinstance(bank, TunableQBank) and bank.radix2):
        return None
    if isinstance(bank, TunableQBank):
        starts, weights = [band.start for band in bank.bands], [band.weights for band in bank.bands]
        gains = [0.0] * (len(lengths) - 1) + [bank.offset_gain]
    else:
        bins = np.arange(size // 2 + 1)
        starts, weights = [0] * len(lengths), [(low <= bins) & (bins < high) for low, high in bank.bins]
        gains = [float(low == 0) for low, _ in bank.bins]
    # The forward FFT gives twice the DFT, and neither FFT is scaled.
    scaled = [own / np.sqrt(4 * size * length) for own, length in zip(weights, lengths, strict=True)]
    bands = np.column_stack([starts, lengths, np.cumsum([0, *map(len, weights[:-1])])])
    plans = plans_for((size, *lengths))
    return _Bank(plans, bands, np.concatenate(scaled).astype(np.float32), np.array(gains, np.float32))


def tunable_q_bands(x: Tensor, bank: TunableQBank) -> list[Tensor] | None:
    if (rows := rows_of(x, LONGEST_FFT)) is None or (laid_out := _laid_out(bank)) is None:
        return None
    lengths = np.array(bank.lengths)
    # The bands share one block, which can lie in huge pages.
    out, starts = np.empty(len(rows) * lengths.sum(), np.float32), len(rows) * (lengths.cumsum() - lengths)
    _run(rows, bank.size, laid_out, out, np.column_stack([starts, lengths]), NO_REQUEST, 0)
    return [
        torch.from_numpy(out[start : start + len(rows) * length].reshape(*x.shape[:-1], length))
        for start, length in zip(starts.tolist(), bank.lengths, strict=True)
    ]


def masked_bands(x: Tensor, bank: MaskBank) -> Tensor | None:
    if (rows := rows_of(x, LONGEST_FFT)) is None or (laid_out := _laid_out(bank)) is None:
        return None
    count, size = len(bank.bins), bank.size
    out = np.empty((*x.shape[:-1], count, size), np.float32)
    places = np.array([(band * size, count * size) for band in range(count)])
    _run(rows, size, laid_out, out.reshape(-1), places, NO_REQUEST, 0)
    return torch.from_numpy(out)


def band_statistics(x: Tensor, bank: FilterBank, windows: int, names: Sequence[str]) -> Tensor | None:
    if (rows := rows_of(x, LONGEST_ROW)) is None or (laid_out := _laid_out(bank)) is None:
        return None
    if (request := request_for(tuple(bank.lengths), windows, tuple(names))) is None:
        return None
    out = np.empty((*x.shape[:-1], len(laid_out.bands), windows, len(names)), np.float32)
    _run(rows, bank.size, laid_out, out.reshape(-1), laid_out.bands, request, out.size // len(rows))
    return torch.from_numpy(out)


def _run(
    rows: Array, size: int, bank: _Bank, out: Array, places: Array, request: tuple[Array, Array], columns: int
) -> None:
    vectors = 3 * (size + 2) + 2 * bank.plans.spare + columns + SPARE_VECTORS
    in_lanes(_bands, rows, vectors, *bank.plans, *bank[1:], out, places, *request, columns)


@Loop
def _bands(
    rows: Array,
    first: int,
    stop: int,
    scratch: Array,
    plans: Array,
    tables: Array,
    spare_size: int,
    bands: Array,
    weights: Array,
    offset_gains: Array,
    out: Array,
    places: Array,
    request: Array,
    networks: Array,
    columns: int,
) -> None:
    """Fills ``out`` with ``columns`` statistics a row; or with the bands, each at its (start, stride)."""
    samples, integers, roots = rows.shape[1], pointer(plans), pointer(tables)
    room, a = (samples + 1) // 2 + 1, as_complex_vectors(pointer(scratch))
    b, c, spare = a + room, a + 2 * room, a + 3 * room
    results, signal = as_vectors(spare + spare_size), as_vectors(a)
    for top in range(first, stop, lane_count()):
        gather(pointer(rows) + top * samples, stop - top, samples, signal)
        offset = take_offset(signal, samples)
        signal[samples] = signal[samples - 1]
        spectrum, free = real_fft(integers, integers, roots, a, b, spare)
        for index in range(len(bands)):
            plan, length = integers + (index + 1) * PLAN_SIZE, bands[index, 1]
            bins, own = spectrum + bands[index, 0], pointer(weights) + bands[index, 2]
            band = as_vectors(inverse_real_fft(plan, integers, roots, bins, own, free, c, spare))
            if offset_gains[index]:
                level = offset * offset_gains[index]
                for time in range(length):
                    band[time] = band[time] + level
            if columns:
                describe(band, length, index, pointer(request), pointer(networks), results, results + columns)
            else:
                stride = places[index, 1]
                scatter(band, length, pointer(out) + (places[index, 0] + top * stride), stop - top, stride)
        if columns:
            scatter(results, columns, pointer(out) + top * columns, stop - top, columns)
