"""One chunk of signals, taken through the preprocessing and every branch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from math import comb

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_choice
from eeg_torch.features.parts import SCOPES, Band, FilteredBands, Measure, Scope, Values
from eeg_torch.features.spec import Bound, Branch, Plan
from eeg_torch.functional.band_statistics import band_statistics, statistics_of
from eeg_torch.functional.statistics import STATISTICS
from eeg_torch.functional.window import Window, split_windows, window_length


@dataclass(frozen=True)
class Block:
    """What one branch measured, in one scope, on a run of bands.

    ``values`` is (row, member, band, window, value), where a member is a channel, a pair, a component
    or the one whole. ``measures`` gives each value's measure and, if the measure has several, its name.
    """

    values: Tensor
    scope: Scope
    branch: Branch
    bands: tuple[str, ...]
    measures: list[tuple[Bound[Measure], str | None]]


def measure_chunk(plan: Plan, x: Tensor, sfreq: float, memory_mb: float) -> list[Block]:
    """The blocks of (row, channel, time), branch by branch."""
    for step in plan.preprocess:
        x, sfreq = step(x, sfreq)
    blocks: dict[int, list[Block]] = {}
    for first, leader in enumerate(plan.branches):
        if first in blocks:
            continue
        bands = leader.decomposition(x, sfreq)
        windows: dict[tuple[int, tuple[str, ...]], Window] = {}
        sharing = {
            at: own for at, own in enumerate(plan.branches) if own.decomposition == leader.decomposition
        }
        for position, branch in sharing.items():
            if block := _statistics_alone(branch, bands, is_only_branch=len(sharing) == 1):
                blocks[position] = [block]
                continue
            blocks[position], chosen = [], _chosen(bands, branch.bands)
            for group in _alike(chosen):
                key = (branch.windows, tuple(band.name for band in group))
                if key not in windows:
                    windows[key] = _window_of(group, branch.windows, memory_mb)
                blocks[position] += _measure(branch, group, windows[key])
    return [block for position in sorted(blocks) for block in blocks[position]]


def _chosen(bands: Sequence[Band], names: list[str] | None) -> list[Band]:
    if names is None:
        return list(bands)
    by_name = {band.name: band for band in bands}
    return [by_name[require_choice("band", name, by_name)] for name in names]


def _alike(bands: list[Band]) -> list[list[Band]]:
    """Runs of bands that can be measured as one batch."""
    return [list(run) for _, run in groupby(bands, lambda band: (band.signal.shape, band.sfreq, band.merged))]


def _statistics_alone(branch: Branch, bands: Sequence[Band], is_only_branch: bool) -> Block | None:
    """All bands at once, if the branch measures nothing but statistics of each channel."""
    if not all(own.part.function is STATISTICS.get(own.name) for own in branch.measures):
        return None
    statistics = [measure.name for measure in branch.measures]
    if isinstance(bands, FilteredBands) and is_only_branch and branch.bands is None:
        names, lengths = bands.names, bands.bank.lengths
        measure = partial(band_statistics, bands.x, bands.bank)
    else:
        chosen = _chosen(bands, branch.bands)
        if any(band.merged for band in chosen):
            return None
        names, lengths = [band.name for band in chosen], [band.signal.shape[-1] for band in chosen]
        measure = partial(statistics_of, [band.signal for band in chosen])
    for name, length in zip(names, lengths, strict=True):
        window_length(length, branch.windows, f"The band '{name}'")
    labels: list[tuple[Bound[Measure], str | None]] = [(own, None) for own in branch.measures]
    return Block(measure(branch.windows, statistics), "channel", branch, tuple(names), labels)


def _stacked(bands: list[Band], windows: int) -> Tensor:
    """(row, band, window, channel, time)."""
    split = [split_windows(band.signal, windows, f"The band '{band.name}'").transpose(1, 2) for band in bands]
    return torch.stack(split, 1) if len(split) > 1 else split[0].unsqueeze(1)


def _window_of(bands: list[Band], windows: int, memory_mb: float) -> Window:
    values = _stacked(bands, windows)
    # `contiguous` would leave odd strides on axes of size one, and those make `matmul` go row by row.
    return Window(values.contiguous().view(-1).view(values.shape), bands[0].sfreq, memory_mb)


def _measure(branch: Branch, bands: list[Band], window: Window) -> list[Block]:
    blocks = []
    for scope in SCOPES:
        measures = [measure for measure in branch.measures if measure.part.scope == scope]
        if not measures:
            continue
        results = [_apply(measure, window) for measure in measures]
        values = torch.cat([values for values, _ in results], -1).to(window.values.dtype).movedim(3, 1)
        labels = [(m, name) for m, (_, names) in zip(measures, results, strict=True) for name in names]
        names = tuple(band.name for band in bands)
        blocks.append(Block(values, "all" if bands[0].merged else scope, branch, names, labels))
    return blocks


def _apply(measure: Bound[Measure], window: Window) -> tuple[Tensor, list[str | None]]:
    """(row, band, window, member, value), and the names of the values."""
    *batch, channels, _ = window.values.shape
    scope = measure.part.scope
    if scope == "pair" and channels < 2:
        raise EEGTorchError(f"The measure '{measure.name}' compares channels, and needs at least two.")
    counts = {"pair": [comb(channels, 2)], "entry": [comb(channels + 1, 2)], "all": []}
    members = counts.get(scope, [channels])
    result = measure(window)
    several = isinstance(result, Values)
    values = result.values if several else result
    names = list(result.names) if several else [None]
    expected = (*batch, *members, *([len(names)] if several else []))
    if values.shape != expected:
        raise EEGTorchError(
            f"The measure '{measure.name}' gave the shape {tuple(values.shape)} for windows of shape "
            f"{tuple(window.values.shape)}; it must give {expected}."
        )
    if not several:
        values = values.unsqueeze(-1)
    if scope == "all":
        values = values.unsqueeze(-2)
    return values, names
