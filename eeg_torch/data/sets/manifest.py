"""A CSV that lists recordings: ``path``, and any of ``label``, ``subject``, ``sfreq`` and ``events``."""

import os
import unicodedata
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import SUBJECT_KEYS
from eeg_torch.data.reading import file_entry
from eeg_torch.data.sets.mne_epochs import by_origin
from eeg_torch.data.sidecars.event_table import with_event_table
from eeg_torch.data.text.columns import LABEL_KEYS, checked_names, column_texts, find_column
from eeg_torch.data.text.numbers import is_empty, read_numbers
from eeg_torch.data.text.sheet import Sheet, column_key, read_sheet
from eeg_torch.data.walking import existing_path
from eeg_torch.errors import EEGTorchError, require_number, warn

_KEYS = {
    "path": ("path", "file", "filename", "filepath"),
    "label": LABEL_KEYS,
    "subject": SUBJECT_KEYS,
    "sfreq": ("sfreq", "sfreqhz", "fs", "samplingrate", "samplingfrequency"),
    "events": ("events",),
}


def open_manifest(options: ReadOptions, root: str | None = None) -> DataSet:
    path = existing_path(root, "a CSV file with a path column")
    if path.is_dir():
        raise EEGTorchError(f"{path} is a folder. Name the CSV file itself, or use data=folder.")
    # The delimiter and the decimal mark in the options are those of the recordings.
    sheet = read_sheet(DataFile(path), ReadOptions(encoding=options.encoding))
    top = sheet.header_row([key for keys in _KEYS.values() for key in keys])
    header = [] if top is None else sheet.cells(top)
    columns = {field: find_column(sheet, header, keys) for field, keys in _KEYS.items()}
    if top is None or columns["path"] is None:
        raise EEGTorchError(
            f"{path} has no column named path. Its header should read like: path,label,subject"
        )
    rows = range(top + 1, len(sheet.rows))
    if not rows:
        raise EEGTorchError(f"{path} lists no recordings below its header.")
    _warn_of_misspelt(sheet, header, columns)
    text = dict(zip(columns, column_texts(sheet, rows, len(header), *columns.values()), strict=True))
    labels, subjects = (checked_names(sheet, rows, text[field], field) for field in ("label", "subject"))
    with_rate = [row for row, cell in zip(rows, text["sfreq"], strict=True) if not is_empty(cell)]
    rates = _rates(sheet, with_rate, header, columns["sfreq"])

    further = {name: at for at, name in enumerate(header) if name and at not in columns.values()}
    cells = column_texts(sheet, rows, len(header), *further.values())
    fields = dict(zip(further, cells, strict=True))

    entries = []
    first_row: dict[Path, int] = {}
    for row, written, label, subject, events in zip(
        rows, text["path"], labels, subjects, text["events"], strict=True
    ):
        if not written:
            raise EEGTorchError(f"{sheet.place(row)} has no path.")
        place = _located(path.parent, written)
        if (earlier := first_row.setdefault(place.resolve(), row)) != row:
            raise EEGTorchError(
                f"{sheet.place(row)} lists {written} again, after line {sheet.lines[earlier]}."
            )
        own = replace(options, sfreq=rates[row]) if row in rates else options
        entry = file_entry(
            str(PurePosixPath(written.replace("\\", "/"))), DataFile.at(place), own, label, subject
        )
        table = None if is_empty(events) else DataFile.at(_located(path.parent, events))
        entry = replace(entry, fields={name: own[row - rows.start] for name, own in fields.items()})
        entries += by_origin(with_event_table(entry, table, options), DataFile.at(place), own)
    return DataSet("manifest", entries)


def _rates(sheet: Sheet, rows: list[int], header: list[str], column: int | None) -> dict[int, float]:
    if column is None or not rows:
        return {}
    rates = read_numbers(sheet, rows, [column], header)[:, 0].tolist()
    return {
        row: require_number(f"In {sheet.place(row)} sfreq", rate, above=0)
        for row, rate in zip(rows, rates, strict=True)
    }


def _located(folder: Path, written: str) -> Path:
    """Also finds a path written on Windows, or a name whose accents macOS stored apart."""
    slashed = written.replace("\\", "/")
    spellings = (slashed, unicodedata.normalize("NFD", slashed), written)
    places = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111 (Path raises on ~name)
    return next(filter(os.path.exists, places), places[0])


def _warn_of_misspelt(sheet: Sheet, header: list[str], columns: dict[str, int | None]) -> None:
    absent = [field for field, column in columns.items() if column is None]
    for column, name in enumerate(header):
        if column not in columns.values() and (meant := get_close_matches(column_key(name), absent, 1, 0.7)):
            warn(f"{sheet.name}: the column '{name}' has no role. Rename it if it is meant as '{meant[0]}'.")
