"""The means of envelopes: one launch weighs every band, and each length of FFT takes two more."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.cuda.programs import Pointer, program
from eeg_torch.runtime.filter_banks import EnvelopeBank

_WEIGHED_AT_ONCE = 1024


def envelope_means(tile: Mapping[str, int], sines: Tensor, bank: EnvelopeBank, floor: float) -> Tensor | None:
    bins, bands, width = sines.shape[-1], len(bank.points), sum(bank.points)
    rows = sines.numel() // bins
    if rows * width >= 2**31:
        return None
    weighed, out = sines.new_empty(rows * width), sines.new_empty(*sines.shape[:-1], bands, 4)
    tables = constant(sines, _gains, bank), constant(sines, _places, bank)
    _weigh[(triton.cdiv(len(weighed), _WEIGHED_AT_ONCE),)](
        sines.contiguous(), *tables, weighed, rows, bins, width, BLOCK=_WEIGHED_AT_ONCE
    )
    first = 0
    runs = _runs(bank)
    for (points, count), own in zip(
        runs, weighed.split([rows * points * count for points, count in runs]), strict=True
    ):
        spectra = torch.view_as_real(torch.fft.rfft(own.view(-1, points)).contiguous())
        _summarise[(triton.cdiv(len(spectra), tile["ROWS"]),)](
            spectra, out, len(spectra), points // 2, count, first, bands, floor, **tile
        )
        first += count
    return out


def _runs(bank: EnvelopeBank) -> list[tuple[int, int]]:
    """The points and the number of each run of bands whose FFTs have one length."""
    return [(points, len(list(run))) for points, run in groupby(bank.points)]


def _gains(bank: EnvelopeBank) -> np.ndarray:
    """Those of all bands side by side, each padded to its FFT's length."""
    padded = [
        np.pad(gains, (0, points - len(gains))) for gains, points in zip(bank.gains, bank.points, strict=True)
    ]
    return np.concatenate(padded)


def _places(bank: EnvelopeBank) -> np.ndarray:
    """(3, gain): each gain's bin, or -1 for padding; and where its run begins, and that run's width."""
    bins = [
        np.where(np.arange(n) < len(own), np.arange(n), -1)
        for own, n in zip(bank.gains, bank.points, strict=True)
    ]
    widths = np.array([points * count for points, count in _runs(bank)])
    return np.array(
        [np.concatenate(bins), (widths.cumsum() - widths).repeat(widths), widths.repeat(widths)], np.int32
    )


@program
def _weigh(
    sines: Pointer,
    gains: Pointer,
    places: Pointer,
    out: Pointer,
    rows: int,
    bins: int,
    width: int,
    BLOCK: tl.constexpr,
) -> None:
    """``out`` holds a (row, band, point) array for each run, one after another."""
    index = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    row, place = index // width, index % width
    source, start, run_width = (
        tl.load(places + place),
        tl.load(places + width + place),
        tl.load(places + 2 * width + place),
    )
    values = tl.load(sines + row * bins + source, (row < rows) & (source >= 0), 0.0) * tl.load(gains + place)
    tl.store(out + start * rows + row * run_width + (place - start), values, row < rows)


@program
def _summarise(
    pairs: Pointer,
    out: Pointer,
    count: int,
    n: int,
    run: int,
    first_band: int,
    bands: int,
    floor: float,
    ROWS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """The means of p, √p, p² and ln p over the first ``n`` bins, for ``ROWS`` of the ``count`` spectra."""
    index = tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)
    starts = pairs + tl.minimum(index, count - 1)[:, None] * 2 * (n + 1)
    zeros = tl.zeros([ROWS, BLOCK], tl.float32)
    powers, roots, squares, logarithms = zeros, zeros, zeros, zeros
    for first in range(0, n, BLOCK):
        i = first + tl.arange(0, BLOCK)[None, :]
        re, im = tl.load(starts + 2 * i, i < n, 0.0), tl.load(starts + 2 * i + 1, i < n, 0.0)
        power = tl.where(i < n, re * re + im * im + floor, 0.0)
        powers, roots, squares = powers + power, roots + tl.sqrt(power), squares + power * power
        logarithms += tl.where(i < n, tl.log(power), 0.0)
    sums, results = (
        (powers, roots, squares, logarithms),
        out + 4 * (index // run * bands + first_band + index % run),
    )
    for column in tl.static_range(4):
        tl.store(results + column, tl.sum(sums[column], 1) / n, index < count)
