"""A table with a row for each channel and sample, turned into one with a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eeg_torch.data.channels import is_electrode
from eeg_torch.data.formats.contents import require_few_channels
from eeg_torch.data.formats.table import Table, role_of, with_rows
from eeg_torch.data.kinds import is_class, is_marker
from eeg_torch.data.recording import epoch_stretches
from eeg_torch.data.text.sheet import column_key
from eeg_torch.data.timing import Numbers
from eeg_torch.errors import EEGTorchError

_CHANNEL = re.compile(r"(channel|chan|ch|electrode|sensor|lead|variable)(name|position|label|id)?")
_VALUE = re.compile(r"(sensor|eeg|signal)?(value|amplitude|voltage|potential|uv)|eeg|signal")
_TRIAL = re.compile(r"(trial|epoch)(number|no|nr|id)?")


def widened(table: Table, label: str | None) -> Table:
    """``table`` itself unless it is long. Each trial becomes a stretch."""
    keys = [column_key(name) for name in table.names]
    channels = sorted(
        (c for c, key in enumerate(keys) if _CHANNEL.fullmatch(key)), key=table.numeric.__getitem__
    )
    values = [c for c, key in enumerate(keys) if _VALUE.fullmatch(key) and table.numeric[c]]
    if not channels or len(values) != 1 or any(map(is_electrode, table.names)):
        return table
    channel, names = pd.factorize(np.asarray(table.texts(channels[0]), str))
    trials = [c for c, key in enumerate(keys) if _TRIAL.fullmatch(key)]
    trial = pd.factorize(np.asarray(table.texts(trials[0]), str))[0] if trials else np.zeros_like(channel)
    require_few_channels(table.name, len(names))
    sizes = pd.Series(trial).groupby([channel, trial]).size()
    if sizes.nunique() > 1 or len(sizes) != len(names) * (trial.max() + 1):
        raise EEGTorchError(
            f"{table.name} has a row for each channel and sample, but from {sizes.min()} to {sizes.max()} "
            "samples in a channel and trial, or a trial without a channel. Complete it, or pivot it yourself."
        )
    rows, samples = np.lexsort((trial, channel)).reshape(len(names), -1), int(sizes.min())
    signal, first = table.numbers(values, False)[rows, 0], with_rows(table, rows[0])
    clocks = [c for c, name in enumerate(table.names) if role_of(name) == "time" and table.numeric[c]][:1]
    kept = clocks + [
        c
        for c, name in enumerate(table.names)
        if is_class(name) or is_marker(name) or (label and keys[c] == column_key(label))
    ]

    def numbers(columns: Sequence[int], lenient: bool) -> Numbers:
        return np.column_stack(
            [signal[c] if c < len(names) else further(kept[c - len(names)]) for c in columns]
        )

    def further(column: int) -> Numbers:
        own = first.numbers([column], True)[:, 0]
        if column not in clocks or samples < 2:
            return own
        # Each trial's time starts again.
        return (
            own[0] + np.arange(len(own)) * (own[samples - 1] - own[0]) / (samples - 1) if trial.any() else own
        )

    return replace(
        table,
        names=[*map(str, names), *(table.names[c] for c in kept)],
        units=[table.units[values[0]]] * len(names) + [table.units[c] for c in kept],
        numeric=[True] * len(names) + [table.numeric[c] for c in kept],
        numbers=numbers,
        texts=lambda c: first.texts(kept[c - len(names)]) if c >= len(names) else signal[c].tolist(),
        has_index=False,
        marks=[],
        stretches=(lambda sfreq: epoch_stretches(samples, np.arange(trial.max() + 1) * samples / sfreq))
        if trial.any()
        else None,
    )
