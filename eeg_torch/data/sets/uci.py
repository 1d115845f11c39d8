"""The UCI "Epileptic Seizure Recognition" table: each Bonn recording cut into 23 rows, and shuffled."""

import re
from dataclasses import replace
from functools import partial

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.sets.bonn import LABEL_OF_LETTER, SFREQ
from eeg_torch.data.text.columns import find_column
from eeg_torch.data.text.epoch_table import open_epochs, read_epoch_table
from eeg_torch.errors import EEGTorchError

_LABEL_OF_Y = {"1": "E", "2": "D", "3": "C", "4": "B", "5": "A"}
_ID = re.compile(r"X(\d+)\.(.+)")  # the chunk, and its recording


def open_uci(options: ReadOptions, root: str | None = None) -> DataSet:
    table = read_epoch_table(root, "the Epileptic Seizure Recognition CSV, or its zip", ["y"], options)
    sheet = table.sheet
    if (y := find_column(sheet, table.header, ["y"])) is None:
        raise EEGTorchError(f"{sheet.name} has no column y, so it is not the UCI table. Try data=table.")
    chunks: dict[str, dict[int, int]] = {}
    labels: dict[str, str] = {}
    for position, (identifier, code) in enumerate(zip(*table.text(0, y), strict=True)):
        match, label = _ID.fullmatch(identifier), _LABEL_OF_Y.get(code)
        if match is None or label is None:
            raise EEGTorchError(
                f"{sheet.place(table.rows[position])} should begin with an id like X21.V1.791, "
                "which keeps a recording's rows in one fold, and have a y of 1 to 5; "
                f"it has '{identifier}' and '{code}'."
            )
        first = chunks.setdefault(match[2], {}).setdefault(int(match[1]), position)
        if first != position or labels.setdefault(match[2], label) != label:
            raise EEGTorchError(
                f"{sheet.place(table.rows[position])} repeats {identifier}, or its recording has two labels."
            )
    channels = table.sample_columns((0, y))
    epochs = table.samples(channels)
    sfreq = options.sfreq or SFREQ
    options = replace(options, sfreq=sfreq)
    entries = []
    for name in sorted(chunks, key=lambda name: (labels[name], name)):
        numbers = sorted(chunks[name])
        own = epochs[[chunks[name][number] for number in numbers]]
        onsets = [(number - 1) * epochs.shape[-1] / sfreq for number in numbers]
        entries.append(
            Entry(name, partial(open_epochs, own, onsets, list(channels), options, name), labels[name])
        )
    return DataSet("uci", entries, aliases=LABEL_OF_LETTER)
