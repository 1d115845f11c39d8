"""What MNE Epochs say of where they come from, in memory or in a file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats.through_mne import mne_contents
from eeg_torch.data.marks import label_of
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import Columns, fields_of_origin, looks_like_a_subject
from eeg_torch.data.recording import Source
from eeg_torch.data.selection import select
from eeg_torch.data.text.sheet import column_key
from eeg_torch.errors import EEGTorchError, library_faults


def metadata_of(epochs: Any, options: ReadOptions) -> Columns:
    """The columns of ``epochs.metadata`` that tell of the origin, or that ``data.label`` names."""
    if not isinstance(table := epochs.metadata, pd.DataFrame):
        return {}
    table = table.rename(columns=str)
    wanted = fields_of_origin(table, options) + [
        name
        for name in table
        if (options.label is not None and column_key(name) == column_key(options.label))
        or (looks_like_a_subject(name) and table[name].nunique() < len(table))
    ]
    return {name: ["" if pd.isna(cell) else label_of(cell) for cell in table[name]] for name in wanted}


def recordings_of(listed: Sequence[Any]) -> list[int]:
    """For each item, the place of the first that is from the same recording.

    Epochs that were picked from one set of events, as ``epochs["left"]`` and ``epochs["right"]`` are, take
    turns in it and never meet.
    """
    picked: dict[int, list[Any]] = {}
    places = []
    for place, one in enumerate(listed):
        if len(getattr(one, "selection", ())) > 1 and ("IGNORED",) in one.drop_log:
            place = next((at for at, others in picked.items() if _take_turns(one, others)), place)
            picked.setdefault(place, []).append(one)
        places.append(place)
    return places


def by_origin(entry: Entry, file: DataFile, options: ReadOptions) -> list[Entry]:
    """An entry for each person, session and run that a file of epochs names in its metadata."""
    if file.ending != ".fif" or file.members:
        return [entry]
    try:
        columns = metadata_of(epochs, options) if (epochs := _stored(file)) is not None else {}
    except EEGTorchError:  # reading it will name the fault, or skip it
        return [entry]
    members: dict[tuple[str, ...], list[int]] = {}
    for at, values in enumerate(zip(*columns.values(), strict=True)):
        members.setdefault(values, []).append(at)
    entries = []
    for values, own in members.items():
        part = with_fields(entry, dict(zip(columns, values, strict=True)))
        if len(members) > 1:
            name, opener = f"{entry.name}/{'/'.join(values)}", partial(_open, file, own, options)
            hasher = partial(_digest, entry, own)
            part = replace(part, name=name, opener=opener, hasher=hasher, stamp=None, cut_from=entry.name)
        entries.append(part)
    return entries or [entry]


def with_fields(entry: Entry, fields: dict[str, str]) -> Entry:
    """What the entry already says comes first."""
    others = {name: value for name, value in fields.items() if name != "subject"}
    return replace(
        entry, subject=entry.subject or fields.get("subject", ""), fields=others | dict(entry.fields)
    )


def _take_turns(one: Any, others: list[Any]) -> bool:
    facts = {(len(own.drop_log), own.info["meas_date"]) for own in (one, *others)}
    taken = np.concatenate([own.selection for own in others])
    if len(facts) > 1 or np.isin(one.selection, taken).any():
        return False
    samples = np.concatenate([own.events[:, 0] for own in (*others, one)])
    in_order = (np.diff(samples[np.argsort(np.r_[taken, one.selection])]) > 0).all()
    return bool(in_order and one.selection.min() < taken.max() and taken.min() < one.selection.max())


def _stored(file: DataFile) -> Any:
    """None if it holds something else. The samples are not read yet."""
    import mne

    with library_faults(f"MNE cannot read {file}"):
        if file.is_gzipped:
            file.read_bytes()  # refuses one that unpacks to too much
        holds_epochs = mne.what(file.path) == "epochs"
        return mne.read_epochs(file.path, preload=False, verbose="error") if holds_epochs else None


def _open(file: DataFile, places: list[int], options: ReadOptions) -> Source:
    return select(mne_contents(_stored(file)[places], str(file)), options, str(file))


def _digest(entry: Entry, places: list[int]) -> str:
    return f"{entry.digest()} {places}"
