"""The tables that describe people and channels: participants.tsv and channels.tsv."""

from collections.abc import Iterable
from dataclasses import replace

from eeg_torch.data.channels import site
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.text.columns import SUBJECT_KEYS, find_column
from eeg_torch.data.text.sheet import column_key, read_sheet
from eeg_torch.errors import EEGTorchError

_EEG_TYPES = ("EEG", "SEEG", "ECOG", "DBS")
_UNKNOWN = ("", "n/a")


def with_participants(entries: Iterable[Entry], file: DataFile, options: ReadOptions) -> list[Entry]:
    """Each entry with its subject's columns among its fields."""
    people = {
        _person(name): own
        for name, own in _rows(file, [key for key in SUBJECT_KEYS if key != "group"], options).items()
    }
    blank = dict.fromkeys(next(iter(people.values()), {}), "")
    return [
        replace(entry, fields={**people.get(_person(entry.subject), blank), **entry.fields})
        for entry in entries
    ]


def with_channel_table(contents: Contents, file: DataFile, options: ReadOptions) -> Contents:
    """Its types and status outrank what the channels' names suggest."""
    rows = {
        site(name): {column_key(key): value.upper() for key, value in own.items()}
        for name, own in _rows(file, ["name"], options).items()
    }
    described = [rows.get(site(name), {}) for name in contents.channels]
    guessed = contents.eeg or list(map(is_eeg, contents.channels))
    eeg = [
        own["type"] in _EEG_TYPES if own.get("type") else guess
        for own, guess in zip(described, guessed, strict=True)
    ]
    bad = [name for name, own in zip(contents.channels, described, strict=True) if own.get("status") == "BAD"]
    return replace(contents, eeg=eeg, bad=[*contents.bad, *bad])


def _person(name: str) -> str:
    return name.casefold().removeprefix("sub-")


def _rows(file: DataFile, keys: list[str], options: ReadOptions) -> dict[str, dict[str, str]]:
    """By the cell in the column of one of ``keys``. Unknown values are empty."""
    sheet = read_sheet(file, ReadOptions(encoding=options.encoding))
    top = sheet.header_row(keys)
    header = [] if top is None else sheet.cells(top)
    if top is None or (at := find_column(sheet, header, keys)) is None:
        raise EEGTorchError(f"{file} has no column named {'name' if keys == ['name'] else 'participant_id'}.")
    places = range(top + 1, len(sheet.rows))
    cells = [sheet.cells(row, len(header)) for row in places]
    return {
        own[at]: {
            name: "" if cell.casefold() in _UNKNOWN else cell
            for name, cell in zip(header, own, strict=True)
            if name not in ("", header[at])
        }
        for own in cells
    }
