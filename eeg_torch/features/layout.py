"""The order and the names of the columns. ``arrange`` and ``name_columns`` are each other's mirror.

Columns run channel by channel, then pair by pair, then come those of all channels together. Within each they
run by branch, band, window and measure. With ``column_order: measure``, each measure's columns stay together.
Pooling puts its statistics in the place of the channels, pairs or components.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, groupby
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.branches import Block
from eeg_torch.features.parts import SCOPES
from eeg_torch.features.spec import Bound, Plan
from eeg_torch.functional.window import Window


def arrange(plan: Plan, blocks: list[Block]) -> Tensor:
    """(row, feature) from blocks that hold every channel."""
    pieces = []
    for group in _groups(plan, blocks):
        # Flattening copies, so bands with the same windows and measures are joined first.
        alike = groupby((block.values for block in group), key=lambda values: values.shape[3:])
        values = _joined([_joined(list(bands), 2).flatten(2) for _, bands in alike])
        if plan.pool and group[0].scope != "all":
            values = _pooled(values, plan.pool)
        pieces.append(values.flatten(1))
    return _joined(pieces)


def _joined(pieces: list[Tensor], dim: int = -1) -> Tensor:
    return torch.cat(pieces, dim) if len(pieces) > 1 else pieces[0]


def _pooled(values: Tensor, pool: list[str]) -> Tensor:
    """(row, member, value) -> (row, statistic, value)."""
    members = Window(values.mT)
    statistics = {
        "mean": lambda: members.mean,
        "max": lambda: members.maximum,
        "spread": lambda: members.std(ddof=0),
    }
    return torch.stack([statistics[name]() for name in pool], 1)


def _groups(plan: Plan, blocks: list[Block]) -> list[list[Block]]:
    """The blocks, of one scope each, whose columns run member by member together."""
    runs = [blocks]
    if plan.column_order == "measure":
        parts = defaultdict(list)
        for block in blocks:
            for measure, part in _by_measure(block):
                parts[id(block.branch), id(measure)].append(part)
        runs = [parts[id(branch), id(measure)] for branch in plan.branches for measure in branch.measures]
    groups = [[block for block in run if block.scope == scope] for run in runs for scope in SCOPES]
    return [group for group in groups if group]


def _by_measure(block: Block) -> Iterator[tuple[Bound[Any], Block]]:
    runs = [list(run) for _, run in groupby(block.measures, key=lambda label: id(label[0]))]
    for run, values in zip(runs, block.values.split([len(run) for run in runs], -1), strict=True):
        yield run[0][0], Block(values, block.scope, block.branch, block.bands, run)


def name_columns(plan: Plan, blocks: list[Block], channels: Sequence[str]) -> list[str]:
    members = {
        "channel": plan.pool or channels,
        "pair": plan.pool or [f"{first}~{second}" for first, second in combinations(channels, 2)],
        "component": plan.pool or [f"component{index + 1}" for index in range(len(channels))],
        "all": ["all"],
        "entry": plan.pool or [f"{a}~{b}" for a, b in combinations_with_replacement(channels, 2)],
    }
    columns = []
    for group in _groups(plan, blocks):
        labels = [label for block in group for label in _labels(plan, block)]
        columns += [f"{member}/{label}" for member in members[group[0].scope] for label in labels]
    if len(set(columns)) < len(columns):
        column, count = next(pair for pair in Counter(columns).items() if pair[1] > 1)
        raise EEGTorchError(
            f"The column '{column}' would appear {count} times. "
            "Give each channel its own name, and list each band and measure once."
        )
    return columns


def _labels(plan: Plan, block: Block) -> list[str]:
    """``band/window/measure`` for each value of one member."""
    branch = block.branch
    variant = _variant(branch.decomposition, [other.decomposition for other in plan.branches])
    mixed_windows = any(other.windows != branch.windows for other in plan.branches)
    out_of = f"of{branch.windows}" if mixed_windows else ""
    every_measure = [measure for other in plan.branches for measure in other.measures]
    measures = [
        (measure.label or measure.name)
        + ("" if value is None else f"_{value}")
        + _variant(measure, every_measure)
        for measure, value in block.measures
    ]
    return [
        f"{band}{variant}/w{window}{out_of}/{measure}"
        for band in block.bands
        for window in range(1, branch.windows + 1)
        for measure in measures
    ]


def _variant(part: Bound[Any], others: Sequence[Bound[Any]]) -> str:
    """The options that tell ``part`` from other uses of its name, such as ``(k=5)``."""
    namesakes = [other for other in others if (other.name, other.label) == (part.name, part.label)]
    differing = [
        f"{key}={json.dumps(value, separators=(' ', ':'), sort_keys=True)}".replace('"', "")
        for key, value in part.options.items()
        if any(other.options[key] != value for other in namesakes)
    ]
    return f"({';'.join(differing)})" if differing else ""
