"""The tables that describe people and channels: participants.tsv and channels.tsv."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from eeg_torch.data.channels import listed, site
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import (
    SESSION_KEYS,
    SUBJECT_KEYS,
    columns_of,
    field_of,
    name_key,
    named_columns,
    plain_key,
)
from eeg_torch.data.text.columns import find_column
from eeg_torch.data.text.sheet import column_key, read_sheet
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, warn

_EEG_TYPES = ("EEG", "SEEG", "ECOG", "DBS")
_UNKNOWN = ("", "n/a")


def with_participants(entries: Iterable[Entry], file: DataFile, options: ReadOptions) -> list[Entry]:
    """Each entry with its subject's columns among its fields. A person may have a row for each session."""
    entries = list(entries)
    known = _known_of(entries, options)
    if not any(known["subject"]):
        warn(
            f"{file} is not used, since no subject is known. Name it, as in data.pattern='{{subject}}_*.edf'."
        )
        return entries
    people: dict[str, list[dict[str, str]]] = {}
    for name, own in _rows(file, [*SUBJECT_KEYS, "id"], options, set(map(name_key, known["subject"]))):
        people.setdefault(name_key(name), []).append(own)
    names = list(next(iter(people.values()), [{}])[0])
    session = field_of(names, SESSION_KEYS)
    described, in_doubt = [], {}
    sessions = known.get("session") or [""] * len(entries)
    for entry, subject, visit in zip(entries, known["subject"], sessions, strict=True):
        rows = people.get(name_key(subject), []) if subject else []
        rows = [
            own for own in rows if session and visit and name_key(own[session]) == name_key(visit)
        ] or rows
        fields = {}
        for name in (name for name in names if name not in entry.fields and not (visit and name == session)):
            values = list({plain_key(own[name]): own[name] for own in rows if own[name]}.values())
            fields[name] = values[0] if len(values) == 1 else ""
            if len(values) > 1:
                doubt = in_doubt[subject, name] = f"{subject} with the {name} {' and '.join(values)}"
                if column_key(name) == column_key(options.label or ""):
                    raise EEGTorchError(f"{file} lists {doubt}. Keep one row for each person.")
        described.append(replace(entry, fields={**fields, **entry.fields}))
    if in_doubt:
        warn(f"{file} lists {listed(list(in_doubt.values()))}. Such values count as unknown.")
    return described


def with_channel_table(contents: Contents, file: DataFile, options: ReadOptions) -> Contents:
    """Its types and status outrank what the channels' names suggest."""
    rows = {
        site(name): {column_key(key): value.upper() for key, value in own.items()}
        for name, own in _rows(file, ["name"], options)
    }
    described = [rows.get(site(name), {}) for name in contents.channels]
    guessed = contents.eeg or list(map(is_eeg, contents.channels))
    eeg = [
        own["type"] in _EEG_TYPES if own.get("type") else guess
        for own, guess in zip(described, guessed, strict=True)
    ]
    bad = [name for name, own in zip(contents.channels, described, strict=True) if own.get("status") == "BAD"]
    return replace(contents, eeg=eeg, bad=[*contents.bad, *bad])


def _known_of(entries: list[Entry], options: ReadOptions) -> dict[str, list[str]]:
    """Their subjects and sessions, before the table is read. ``data.subject`` may name a column of it."""
    columns = columns_of(entries)
    with warnings.catch_warnings(action="ignore", category=EEGTorchWarning):  # they come again later
        for own in (options, replace(options, session=None)):
            with suppress(EEGTorchError):
                return named_columns(columns, own)
        return named_columns(columns, replace(options, subject=None, session=None))


def _rows(
    file: DataFile, keys: Sequence[str], options: ReadOptions, names: Collection[str] = ()
) -> list[tuple[str, dict[str, str]]]:
    """Each row's name and its other cells, of which unknown ones are empty.

    The names are in the column of one of ``keys``, or else in the first that holds some of ``names``.
    """
    sheet = read_sheet(file, ReadOptions(encoding=options.encoding))
    widths = [sum(map(bool, sheet.cells(row)[1:])) for row in range(len(sheet.rows))]
    found = sheet.header_row(keys)
    # A cell such as "patient" reads like a column's name, but no row as full stands above a header.
    least = max(widths, default=0) if found is None else widths[found]
    top = next((row for row, width in enumerate(widths) if width >= least), None)
    header = [] if top is None else sheet.cells(top)
    cells = [sheet.cells(row, len(header)) for row in range((top or 0) + 1, len(sheet.rows))]
    holding = [
        at for at in range(len(header)) if any(own[at] and name_key(own[at]) in names for own in cells)
    ]
    at = find_column(sheet, header, keys)
    at = holding[0] if holding and at is None else at
    if at is None or any(cell and name_key(cell) in names for cell in header):
        raise EEGTorchError(f"{file} has no column named {'name' if keys == ['name'] else 'participant_id'}.")
    others = {name: place for place, name in enumerate(header) if name not in ("", header[at])}
    return [
        (
            own[at],
            {name: "" if own[place].casefold() in _UNKNOWN else own[place] for name, place in others.items()},
        )
        for own in cells
    ]
