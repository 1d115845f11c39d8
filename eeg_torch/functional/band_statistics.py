"""The statistics of a signal's bands. A kernel may take them without ever writing the bands to memory."""

from collections.abc import Sequence
from itertools import groupby

import torch
from torch import Tensor

from eeg_torch.functional.frequency_bands import masked_bands
from eeg_torch.functional.joined_windows import joined_statistics
from eeg_torch.functional.statistics import of_windows, window_statistics
from eeg_torch.functional.tunable_q import tunable_q_bands
from eeg_torch.functional.wavelet_transform import wavelet_bands
from eeg_torch.functional.window import Window, split_windows
from eeg_torch.runtime.dispatch import needs_gradient, use_cpu_path
from eeg_torch.runtime.filter_banks import FilterBank, MaskBank, TunableQBank
from eeg_torch.runtime.operations import operation


def bands_of(x: Tensor, bank: FilterBank) -> Sequence[Tensor]:
    if isinstance(bank, MaskBank):
        return masked_bands(x, bank).unbind(-2)
    return tunable_q_bands(x, bank) if isinstance(bank, TunableQBank) else wavelet_bands(x, bank)


@operation
def band_statistics(x: Tensor, bank: FilterBank, windows: int, names: Sequence[str]) -> Tensor:
    """(row, channel, time) to (row, channel, band, window, statistic)."""
    return statistics_of(bands_of(x, bank), windows, names)


def statistics_of(bands: Sequence[Tensor], windows: int, names: Sequence[str]) -> Tensor:
    """(row, channel, band, window, statistic), from bands of (row, channel, time) and of any lengths."""
    runs = [list(run) for _, run in groupby(bands, Tensor.size)]
    if not (use_cpu_path(bands[0]) or window_statistics.has_gpu_kernel(bands[0])):
        return _joined(runs, windows, names)
    parts = []
    for x in (_stacked(run, 2) for run in runs):
        found = window_statistics.by_kernel(x, windows, names)
        # The extractor has cut its chunks already.
        parts.append(of_windows(split_windows(x, windows).contiguous(), names) if found is None else found)
    return torch.cat(parts, 2) if len(parts) > 1 else parts[0]


def _joined(runs: list[list[Tensor]], windows: int, names: Sequence[str]) -> Tensor:
    split = [[split_windows(band, windows).transpose(1, 2) for band in run] for run in runs]
    return joined_statistics([Window(_stacked(run, 1)) for run in split], names).movedim(3, 1)


def _stacked(parts: list[Tensor], dim: int) -> Tensor:
    """Without a copy where the parts are evenly spaced views of one tensor, as bands often are."""
    first = parts[0]
    if len(parts) == 1:
        return first.unsqueeze(dim)
    if needs_gradient(first):
        return torch.stack(parts, dim)
    step = parts[1].storage_offset() - first.storage_offset()
    places = [(part.untyped_storage().data_ptr(), part.stride(), part.storage_offset()) for part in parts]
    even = [(*places[0][:2], first.storage_offset() + step * index) for index in range(len(parts))]
    if step < 0 or places != even:
        return torch.stack(parts, dim)
    shape, strides = list(first.shape), list(first.stride())
    return first.as_strided([*shape[:dim], len(parts), *shape[dim:]], [*strides[:dim], step, *strides[dim:]])
