"""A feature CSV that has been through a spreadsheet, an editor or pandas.

Changed rows, subjects or labels give a warning. A short row, a word among the numbers, a missing ``start_s``,
or only ambiguous numbers such as ``1,234`` are errors that name the line.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.text.numbers import read_numbers
from eeg_torch.data.text.sheet import Sheet, column_key, read_sheet
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.features.formats.contents import flat_table, foreign
from eeg_torch.features.table import ROW_FIELDS, FeatureTable
from eeg_torch.spreadsheet import unguard

# The reader of signals points to its options, which a feature file does not take.
_OPTION_HINT = re.compile(r"(Repair the row, or check|Check|Give the decimal mark with) data\..*$")
_ENCODING_HINT = re.compile(r", or name its code page with data\..*$")


def read_resaved(path: Path, further: Sequence[str] = ()) -> FeatureTable:
    """``further`` fields are also known by their place, between label and start_s."""
    try:
        return _table(read_sheet(DataFile(path), ReadOptions(empty_cells="missing")), path, further)
    except EEGTorchError as error:
        message = _OPTION_HINT.sub("Repair it, or save the file with commas and decimal points.", str(error))
        raise EEGTorchError(_ENCODING_HINT.sub(".", message)) from error


def _table(sheet: Sheet, path: Path, further: Sequence[str]) -> FeatureTable:
    header = sheet.header_row([column_key(name) for name in ROW_FIELDS])
    names = [] if header is None else [unguard(name) for name in sheet.cells(header)]
    keys = [column_key(name) for name in names]
    if header is None or any(column_key(name) not in keys for name in ROW_FIELDS):
        raise foreign(path, f"it has no header with {', '.join(ROW_FIELDS)}")
    places = {name: keys.index(column_key(name)) for name in ROW_FIELDS}
    is_in_order = places["subject"] + 1 == places["recording"] + 2 == places["label"]
    between = range(places["label"] + 1, places["start_s"] * is_in_order)
    places |= {
        name: at
        for at, name in enumerate(names)
        if name in further or (name and at in between and "/" not in name)
    }
    # A column without a name is an index, or the empty margin of a sheet.
    numeric = [
        place
        for place, name in enumerate(names)
        if place not in places.values() and not re.fullmatch(r"(Unnamed: \d+)?", name)
    ]
    rows = range(header + 1, len(sheet.rows))
    if not rows or not numeric:
        raise EEGTorchError(f"{path} has a header, but no features.")
    for line, comment in sheet.comments.items():
        if line > sheet.lines[header] and comment.count(sheet.delimiter) >= len(ROW_FIELDS):
            raise EEGTorchError(f"{path}, line {line}, is a row or a comment. Quote its name, or remove it.")
    texts: dict[str, list[str]] = {name: [] for name in places if name != "start_s"}
    for row in rows:
        if len(sheet.cells(row)) <= max(numeric):
            raise EEGTorchError(
                f"{sheet.place(row)} has fewer cells than the header, so the file may be cut short. "
                "Repair or remove the row."
            )
        cells = sheet.cells(row, len(names))
        for name, values in texts.items():
            values.append(unguard(cells[places[name]]))
    numbers = read_numbers(sheet, rows, [places["start_s"], *numeric], names)
    if not (timed := np.isfinite(numbers[:, 0])).all():
        raise EEGTorchError(
            f"{sheet.place(rows[int(timed.argmin())])} has no start_s. Fill it in, or remove a row of totals."
        )
    if missing := int(np.isnan(numbers).sum()):
        warn(f"Cells of {path} that are empty or NaN: {missing}. They are read as NaN.")
    columns = [names[place] for place in numeric]
    return flat_table({"features": numbers[:, 1:], "start_s": numbers[:, 0], "columns": columns}, texts, {})
