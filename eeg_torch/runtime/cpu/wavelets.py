"""The wavelet filter banks. Even and odd samples are parted first, so that the filters read neighbours."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional import wavelets
from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.cpu.instructions import Array
from eeg_torch.runtime.cpu.kernels import Kernel, helper
from eeg_torch.runtime.cpu.rows import map_rows
from eeg_torch.runtime.threads import map_chunks

_CHUNK_BYTES = 2**20
_SHARE_BYTES = 2**23
_PAIRS_AT_ONCE = 4


def dwt(
    rows: Tensor, offset: Tensor, gains: list[Tensor], wavelet: str, levels: int, mode: str
) -> list[Tensor]:
    bands = _analyse(rows.contiguous().numpy(force=True), offset.numpy(), wavelet, levels, mode)
    for band, gain in zip(bands, gains, strict=True):
        if gain.any():
            with np.errstate(all="ignore"):
                band += offset.numpy() * gain.numpy()
    return list(map(torch.from_numpy, bands))


def dwt_bands(rows: Tensor, offset: Tensor, wavelet: str, levels: int, mode: str) -> Tensor:
    taps = wavelets.filter_length(wavelet)
    sizes = [*wavelets.band_lengths(rows.shape[1], taps, levels, mode), rows.shape[1]]
    wrap, skip = wavelets.synthesis_padding(taps, mode)

    def work(chunk: Array, shift: Array, result: Array) -> None:
        filters = np.ascontiguousarray(wavelets.synthesis_filters(wavelet).swapaxes(0, 1), chunk.dtype)
        bands = _analyse(chunk, shift, wavelet, levels, mode)
        scratch = np.empty((3, max(sizes) + 2 * taps), chunk.dtype)
        for index, band in enumerate(bands):
            for level in range(max(index, 1), levels + 1):
                source, band = band, np.empty((len(chunk), sizes[level + 1]), chunk.dtype)
                _merge(source, band, filters[int(level == index)], wrap, skip, scratch)
            result[:, index] = band
        result[:, 0] += shift

    return map_rows(work, [rows.contiguous(), offset], [(levels + 1, sizes[-1])], _CHUNK_BYTES)[0]


def _analyse(rows: Array, offset: Array, wavelet: str, levels: int, mode: str) -> list[Array]:
    """The bands of ``rows - offset``, coarsest first. They share one block, which can lie in huge pages."""
    filters = np.ascontiguousarray(wavelets.analysis_filters(wavelet)[:, 0], rows.dtype)
    (count, length), taps, shifts = rows.shape, filters.shape[1], offset.flatten()
    sizes, before, edges = _plan(length, taps, levels, mode)
    out = np.empty(count * sizes.sum(), rows.dtype)
    step = even_share(count, rows[0].nbytes, max(1, _SHARE_BYTES // rows[0].nbytes))

    def work(first: int) -> None:
        scratch = np.empty((3, length // 2 + 2 * taps), rows.dtype)
        _split(rows, shifts, out, first, min(count, first + step), sizes, filters, before, edges, scratch)

    map_chunks(work, range(0, count, step))
    return [band.reshape(count, -1) for band in np.split(out, count * sizes.cumsum()[:-1])]


@lru_cache(maxsize=512)
def _plan(length: int, taps: int, levels: int, mode: str) -> tuple[Array, int, Array]:
    """The bands' lengths, the padding before a signal, and each level's padded samples; -1 is a zero."""
    sizes = wavelets.band_lengths(length, taps, levels, mode)
    before = wavelets.analysis_padding(length, taps, mode)[0]
    if mode == "zero":
        return np.array(sizes), before, np.full((levels, 2 * before + 1), -1)
    sources = [wavelets.padding_sources(size, before, before + 1, mode) for size in [*sizes[2:], length]]
    return np.array(sizes), before, np.array(sources)


@Kernel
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


@Kernel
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
