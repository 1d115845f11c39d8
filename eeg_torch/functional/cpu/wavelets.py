"""The wavelet filter banks on a CPU, as products with a small banded matrix.

Convolutions with one channel are slow there. A vector register's worth of outputs is one row of a matrix
product, which BLAS runs near the processor's peak, zeros and all.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from torch import Tensor

from eeg_torch.functional import wavelets
from eeg_torch.functional.cpu.chunks import map_rows

_BLOCK_BYTES = 64
_LOW, _HIGH = 0, 1
_padding_sources = lru_cache(maxsize=512)(wavelets.padding_sources)


class _BandedFilter:
    """``(phase, tap)`` filters that advance by ``stride`` samples, with their outputs interleaved."""

    def __init__(self, filters: np.ndarray, stride: int, dtype: np.dtype) -> None:
        phases, taps = filters.shape
        self.block = _BLOCK_BYTES // dtype.itemsize
        self.step = self.block // phases * stride
        self.span = self.step - stride + taps
        # BLAS takes no overlapping rows, so neighbouring blocks go to separate products.
        self.products = -(-self.span // self.step)
        self.matrix = np.zeros((self.span, self.block), dtype)
        for output in range(self.block):
            start = output // phases * stride
            self.matrix[start : start + taps, output] = filters[output % phases]
        # Room after a signal for its padding and for the last, partly unused blocks.
        self.slack = 2 * self.span + self.products * max(self.step, self.block)

    def apply(self, source: np.ndarray, target: np.ndarray, start: int, count: int) -> None:
        """Write ``count`` outputs, rounded up to whole blocks, into ``target`` from ``start`` on."""
        blocks = -(-count // (self.block * self.products))
        windows = self._blocks(source, 0, blocks, self.step, self.span)
        outputs = self._blocks(target, start, blocks, self.block, self.block)
        if len(source) > blocks:
            # Fewer and taller products: each takes the same block of every signal.
            windows, outputs = windows.swapaxes(0, 2), outputs.swapaxes(0, 2)
        np.matmul(windows, self.matrix, out=outputs)

    def _blocks(self, rows: np.ndarray, start: int, blocks: int, step: int, span: int) -> np.ndarray:
        size = rows.itemsize
        shape = (len(rows), self.products, blocks, span)
        strides = (rows.strides[0], step * size, self.products * step * size, size)
        return np.ndarray(shape, rows.dtype, rows, start * size, strides)


@lru_cache(maxsize=128)
def _filters(wavelet: str, dtype: np.dtype) -> tuple[list[_BandedFilter], list[_BandedFilter]]:
    analysis, synthesis = wavelets.analysis_filters(wavelet), wavelets.synthesis_filters(wavelet)
    return (
        [_BandedFilter(analysis[side], 2, dtype) for side in (_LOW, _HIGH)],
        [_BandedFilter(synthesis[:, side], 1, dtype) for side in (_LOW, _HIGH)],
    )


def _pad(buffer: np.ndarray, length: int, before: int, after: int, mode: str) -> None:
    """Pad in place the signal that starts at ``before``. What follows is cleared: zero times NaN is NaN."""
    end = before + length
    buffer[:, end:] = 0
    if mode == "zero":
        buffer[:, :before] = 0
    elif before or after:
        edges = buffer[:, before:end][:, _padding_sources(length, before, after, mode)]
        buffer[:, :before] = edges[:, :before]
        buffer[:, end : end + after] = edges[:, before:]


def _analyse(
    rows: np.ndarray, offset: np.ndarray, wavelet: str, levels: int, mode: str
) -> Iterator[np.ndarray]:
    """The bands of ``rows - offset``, finest first."""
    (low, high), _ = _filters(wavelet, rows.dtype)
    taps = wavelets.filter_length(wavelet)
    length = rows.shape[1]
    before, _ = wavelets.analysis_padding(length, taps, mode)
    source = np.empty((len(rows), before + length + low.slack), rows.dtype)
    np.subtract(rows, offset, out=source[:, before : before + length])
    for size in wavelets.band_lengths(length, taps, levels, mode)[:0:-1]:
        _pad(source, length, *wavelets.analysis_padding(length, taps, mode), mode)
        target = np.empty((len(rows), before + size + low.slack), rows.dtype)
        high.apply(source, target, 0, size)
        # The caller is done with the detail by the time the approximation takes its place.
        yield target[:, :size]
        low.apply(source, target, before, size)
        source, length = target, size
    yield source[:, before : before + length]


def dwt(
    rows: Tensor, offset: Tensor, gains: list[Tensor], wavelet: str, levels: int, mode: str
) -> list[Tensor]:
    finest_first = [gain.numpy() if gain.any() else None for gain in reversed(gains)]

    def work(chunk: np.ndarray, shift: np.ndarray, *results: np.ndarray) -> None:
        bands = _analyse(chunk, shift, wavelet, levels, mode)
        for band, gain, result in zip(bands, finest_first, reversed(results), strict=True):
            if gain is None:
                result[:] = band
            else:
                np.add(band, shift * gain, out=result)

    sizes = wavelets.band_lengths(rows.shape[1], wavelets.filter_length(wavelet), levels, mode)
    return map_rows(work, [rows, offset], [(size,) for size in sizes])


def dwt_bands(rows: Tensor, offset: Tensor, wavelet: str, levels: int, mode: str) -> Tensor:
    taps = wavelets.filter_length(wavelet)
    sizes = [*wavelets.band_lengths(rows.shape[1], taps, levels, mode), rows.shape[1]]
    wrap, skip = wavelets.synthesis_padding(taps, mode)

    def work(chunk: np.ndarray, shift: np.ndarray, result: np.ndarray) -> None:
        _, (low, high) = _filters(wavelet, chunk.dtype)
        bands = _analyse(chunk, shift, wavelet, levels, mode)
        for index, band in zip(range(levels, -1, -1), bands, strict=True):
            source = np.empty((len(chunk), band.shape[1] + wrap + low.slack), chunk.dtype)
            source[:, wrap : wrap + band.shape[1]] = band
            for level in range(max(index, 1), levels + 1):
                _pad(source, sizes[level], wrap, wrap, "periodic")
                size = sizes[level + 1]
                target = np.empty((len(chunk), size + wrap + low.slack), chunk.dtype)
                (high if level == index else low).apply(source, target, wrap - skip, size + skip)
                source = target
            result[:, index] = source[:, wrap : wrap + sizes[-1]]
        result[:, 0] += shift

    return map_rows(work, [rows, offset], [(levels + 1, sizes[-1])])[0]
