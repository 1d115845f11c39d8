"""The wavelet filter banks. Even and odd samples are parted first, so that the filters read neighbours."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.cpu.instructions import Array
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.cpu.rows import map_rows, offsets_of
from eeg_torch.runtime.filter_banks import WaveletBank
from eeg_torch.runtime.threads import map_chunks

_CHUNK_BYTES = 2**20
_SHARE_BYTES = 2**23
_PAIRS_AT_ONCE = 4


def wavelet_bands(x: Tensor, bank: WaveletBank) -> list[Tensor]:
    rows = np.ascontiguousarray(x.reshape(-1, bank.size).numpy(force=True))
    offset = offsets_of(rows)
    bands = _analyse(rows, offset, bank)
    for band, gain in zip(bands, bank.offset_gains, strict=True):
        if gain.any():
            with np.errstate(all="ignore"):
                band += offset * gain.astype(rows.dtype)
    return [torch.from_numpy(band.reshape(*x.shape[:-1], -1)) for band in bands]


def reconstructed_bands(rows: Tensor, bank: WaveletBank) -> Tensor:
    sizes, levels = [*bank.lengths, bank.size], len(bank.lengths) - 1

    def work(chunk: Array, result: Array) -> None:
        filters, offset = np.ascontiguousarray(bank.synthesis.swapaxes(0, 1), chunk.dtype), offsets_of(chunk)
        scratch = np.empty((3, max(sizes) + 2 * bank.analysis.shape[1]), chunk.dtype)
        for index, band in enumerate(_analyse(chunk, offset, bank)):
            for level in range(max(index, 1), levels + 1):
                source, band = band, np.empty((len(chunk), sizes[level + 1]), chunk.dtype)
                _merge(source, band, filters[int(level == index)], bank.wrap, bank.skip, scratch)
            result[:, index] = band
        result[:, 0] += offset

    return map_rows(work, [rows.contiguous()], [(levels + 1, bank.size)], _CHUNK_BYTES)[0]


def _analyse(rows: Array, offset: Array, bank: WaveletBank) -> list[Array]:
    """The bands of ``rows - offset``, coarsest first. They share one block, which can lie in huge pages."""
    filters, sizes = np.ascontiguousarray(bank.analysis, rows.dtype), np.array(bank.lengths)
    count, shifts = len(rows), offset.flatten()
    out = np.empty(count * sizes.sum(), rows.dtype)
    step = even_share(count, rows[0].nbytes, max(1, _SHARE_BYTES // rows[0].nbytes))

    def work(first: int) -> None:
        scratch = np.empty((3, bank.size // 2 + 2 * filters.shape[1]), rows.dtype)
        stop = min(count, first + step)
        _split(rows, shifts, out, first, stop, sizes, filters, bank.before, bank.edges, scratch)

    map_chunks(work, range(0, count, step))
    return [band.reshape(count, -1) for band in np.split(out, count * sizes.cumsum()[:-1])]


@Loop
def _split(
    x: Array,
    shifts: Array,
    out: Array,
    top: int,
    stop: int,
    sizes: Array,
    filters: Array,
    before: int,
    edges: Array,
    scratch: Array,
) -> None:
    zero = x.dtype.type(0)
    first, second = scratch[before % 2, before // 2 :], scratch[(before + 1) % 2, (before + 1) // 2 :]
    for row in range(top, stop):
        signal, shift, start = x[row], shifts[row], len(out)
        for band in range(len(sizes) - 1, 0, -1):
            n, size, sources = len(signal), sizes[band], edges[band - 1]
            for i in range(n // 2):
                first[i], second[i] = signal[np.uint64(2 * i)] - shift, signal[np.uint64(2 * i + 1)] - shift
            if n % 2:
                first[n // 2] = signal[n - 1] - shift
            for edge in range(len(sources)):
                place = edge if edge < before else edge + n
                scratch[place % 2, place // 2] = signal[sources[edge]] - shift if sources[edge] >= 0 else zero
            start -= len(x) * size
            signal, shift = (scratch[2] if band > 1 else out[row * size :])[:size], zero
            for side in range(2):
                _filter(
                    scratch[0],
                    scratch[1],
                    filters[side],
                    out[start + row * size :][:size] if side else signal,
                )


@helper
def _filter(even: Array, odd: Array, taps: Array, out: Array) -> None:
    pairs = len(taps) // 2
    whole = pairs - pairs % _PAIRS_AT_ONCE
    for i in range(0 if whole else len(out)):
        out[i] = 0
    for done in range(0, whole, _PAIRS_AT_ONCE):
        a, b, own = even[done:], odd[done:], _eight(taps[2 * done :])
        for i in range(len(out)):
            total = out[i] if done else out.dtype.type(0)
            for k in range(_PAIRS_AT_ONCE):
                total = total + own[2 * k] * a[i + k] + own[2 * k + 1] * b[i + k]
            out[i] = total
    for done in range(whole, pairs):
        a, b, of_a, of_b = even[done:], odd[done:], taps[2 * done], taps[2 * done + 1]
        for i in range(len(out)):
            out[i] += of_a * a[i] + of_b * b[i]


@helper
def _eight(taps: Array) -> tuple[float, ...]:
    """As a tuple they stay in registers."""
    return taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6], taps[7]


@Loop
def _merge(bands: Array, out: Array, filters: Array, wrap: int, skip: int, scratch: Array) -> None:
    n, taps = bands.shape[1], filters.shape[1]
    size, padded, even, odd = n + 2 * wrap - taps + 1, scratch[0], scratch[1], scratch[2]
    for row in range(len(bands)):
        inner = padded[wrap:]
        for i in range(n):
            inner[i] = bands[row, i]
        for i in range(wrap):
            padded[i], inner[n + i] = inner[(i - wrap) % n], inner[i % n]
        for i in range(size):
            even[i] = odd[i] = 0
        for tap in range(taps):
            shifted, of_even, of_odd = padded[tap:], filters[0, tap], filters[1, tap]
            for i in range(size):
                even[i] += of_even * shifted[i]
                odd[i] += of_odd * shifted[i]
        first, second, signal = (odd, even[1:], out[row]) if skip else (even, odd, out[row])
        for i in range(len(signal) // 2):
            signal[np.uint64(2 * i)], signal[np.uint64(2 * i + 1)] = first[i], second[i]
        if len(signal) % 2:
            signal[-1] = first[len(signal) // 2]
