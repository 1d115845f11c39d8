"""A user's table: an epoch in each row, with a label column and a group column."""

from collections.abc import Sequence
from functools import partial

from eeg_torch.data.channels import listed
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import SUBJECT_KEYS, fields_of_origin
from eeg_torch.data.selection import required_rate
from eeg_torch.data.sets.mne_epochs import with_fields
from eeg_torch.data.text.columns import LABEL_KEYS, checked_names, find_column
from eeg_torch.data.text.epoch_table import EpochTable, open_epochs, read_epoch_table
from eeg_torch.data.text.sheet import column_key
from eeg_torch.errors import EEGTorchError, unknown_name, warn

_GROUP_KEYS = (*SUBJECT_KEYS, "group", "recording", "recordingid")


def open_table(
    options: ReadOptions,
    root: str | None = None,
    label_column: str | int | None = None,
    group_column: str | int | None = None,
) -> DataSet:
    """A group's rows of one label, session and run form one entry, whose subject is the group.

    A row's start is its place in the table times the length of an epoch.
    """
    asked = [column_key(column) for column in (label_column, group_column) if isinstance(column, str)]
    keys = asked if isinstance(label_column, int) else [*asked, *LABEL_KEYS, *_GROUP_KEYS]
    table = read_epoch_table(root, "a CSV file with an epoch in each row", keys, options)
    sheet = table.sheet
    if not any(table.header) and label_column is None:
        raise EEGTorchError(
            f"{sheet.name} has no header. Give the place of its labels with data.label_column "
            "(1 is the first, -1 the last), or if it has none, use data=folder with data.layout=epoch_time."
        )
    label_at = _column(table, "label_column", label_column, LABEL_KEYS)
    group_at = _column(table, "group_column", group_column, _GROUP_KEYS)
    further = {name: table.header.index(name) for name in fields_of_origin(table.header, options)}
    further = {
        name: at for name, at in further.items() if at != label_at and (at != group_at or options.subject)
    }
    channels = table.sample_columns((label_at, group_at, *further.values()))
    used = {label_at, group_at, *further.values()}.union(*channels.values())
    if unused := [name for column, name in enumerate(table.header) if name and column not in used]:
        warn(
            f"{sheet.name}: columns {listed(unused)} are not used. "
            "data.label_column or data.group_column can name one."
        )
    labels, groups, *fields = table.text(label_at, group_at, *further.values())
    for kind, column, names in (("label", label_at, labels), ("group", group_at, groups)):
        if column is not None and any(names) and "" in checked_names(sheet, table.rows, names, kind):
            raise EEGTorchError(f"{sheet.place(table.rows[names.index('')])} has no {kind}. Fill it in.")
    epochs = table.samples(channels)
    seconds = epochs.shape[-1] / required_rate(options, sheet.name)

    members: dict[tuple[int, str, str, tuple[str, ...]], list[int]] = {}
    for position, (label, group, *own) in enumerate(zip(labels, groups, *fields, strict=True)):
        members.setdefault((0 if group or any(own) else position, group, label, tuple(own)), []).append(
            position
        )
    entries = []
    for (_, group, label, values), positions in members.items():
        name = f"{group}/row{positions[0] + 1}" if group else f"row{positions[0] + 1}"
        onsets = [position * seconds for position in positions]
        opener = partial(
            open_epochs, epochs[positions], onsets, list(channels), options, f"{sheet.name}, {name},"
        )
        entry = Entry(name, opener, label, group, cut_from="table" if group or any(values) else None)
        entries.append(with_fields(entry, dict(zip(further, values, strict=True))))
    return DataSet("table", entries)


def _column(table: EpochTable, option: str, given: str | int | None, usual: Sequence[str]) -> int | None:
    if given is None:
        return find_column(table.sheet, table.header, usual)
    if isinstance(given, int) and 0 < abs(given) <= len(table.header):
        return given - 1 if given > 0 else len(table.header) + given
    column = (
        None if isinstance(given, int) else find_column(table.sheet, table.header, [column_key(str(given))])
    )
    if column is None:
        raise unknown_name(f"data.{option} of {table.sheet.name}:", given, filter(None, table.header))
    return column
