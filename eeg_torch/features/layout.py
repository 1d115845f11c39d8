"""The order and the names of the columns. ``arrange`` and ``name_columns`` are each other's mirror.

Columns run channel by channel, then pair by pair, then come those of all channels together. Within each they
run by branch, band, window and measure.
"""

import json
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.branches import Block
from eeg_torch.features.parts import SCOPES
from eeg_torch.features.spec import Bound, Plan


def arrange(blocks: list[Block]) -> Tensor:
    """(row, feature) from blocks that hold every channel."""
    by_scope = [[block.values.flatten(2) for block in blocks if block.scope == scope] for scope in SCOPES]
    return torch.cat([torch.cat(values, -1).flatten(1) for values in by_scope if values], -1)


def name_columns(plan: Plan, blocks: list[Block], channels: Sequence[str]) -> list[str]:
    members = {
        "channel": channels,
        "pair": [f"{first}~{second}" for first, second in combinations(channels, 2)],
        "all": ["all"],
    }
    columns = []
    for scope in SCOPES:
        labels = [label for block in blocks if block.scope == scope for label in _labels(plan, block)]
        columns += [f"{member}/{label}" for member in members[scope] for label in labels]
    for column, count in Counter(columns).items():
        if count > 1:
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
        measure.name + ("" if value is None else f"_{value}") + _variant(measure, every_measure)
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
    namesakes = [other for other in others if other.name == part.name]
    differing = [
        f"{key}={json.dumps(value, separators=(' ', ':'), sort_keys=True)}".replace('"', "")
        for key, value in part.options.items()
        if any(other.options[key] != value for other in namesakes)
    ]
    return f"({';'.join(differing)})" if differing else ""
