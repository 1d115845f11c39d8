"""Signals in plain text, CSV and TSV."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import is_electrode
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents
from eeg_torch.data.formats.layout import axes_of, matrix_contents
from eeg_torch.data.formats.long_table import widened
from eeg_torch.data.formats.table import Table, role_of, signal_columns, table_contents
from eeg_torch.data.kinds import is_eeg, is_marker
from eeg_torch.data.marks import Mark, label_of
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.text.grid import Grid, find_grid
from eeg_torch.data.text.numbers import is_number, read_numbers
from eeg_torch.data.text.sheet import Sheet, read_sheet
from eeg_torch.data.text.titles import stated_rate
from eeg_torch.errors import EEGTorchError, warn

_MOST_NAMED_CHANNELS_ASSUMED = 128


def read_text(file: DataFile, options: ReadOptions) -> Contents:
    if not options.header and (integers := _column_of_integers(file)) is not None:
        return array_contents(integers[None])
    contents = sheet_contents(file, read_sheet(file, options, numeric=True))
    # Neuroelectrics' files name neither their columns nor their unit.
    return replace(contents, units=["nV"] * len(contents.units)) if file.ending == ".easy" else contents


def sheet_contents(file: DataFile, sheet: Sheet) -> Contents:
    grid, options = find_grid(sheet), sheet.options
    if grid.names[:3] == ["recording", "subject", "label"] and "start_s" in grid.names:
        raise EEGTorchError(f"{file} holds features, not a recording. Use it with data=features.")
    table = _table(sheet, grid)
    if (wide := widened(table, options.label)) is not table or (axes := _axes(sheet, grid)) == [
        "time",
        "channel",
    ]:
        return table_contents(wide, options)
    values = read_numbers(sheet, grid.rows, signal_columns(table, options), grid.names)[:, table.has_index :]
    if axes != ["channel", "time"]:
        return matrix_contents(file, lambda: values, replace(options, layout="_".join(axes)), table.sfreq)
    names = [""] * len(values) if grid.numeric[0] else [sheet.cells(row)[0] for row in grid.rows]
    turned = Table(
        sheet.name,
        names,
        [None] * len(names),
        [True] * len(names),
        lambda columns, _: values[list(columns)].T,
        lambda column: values[column].tolist(),
        table.sfreq,
    )
    return table_contents(turned, options)


def _table(sheet: Sheet, grid: Grid) -> Table:
    header, width = grid.names, len(grid.names)
    rows, marks = _without_events(sheet, grid)
    lenient_sheet = replace(sheet, options=replace(sheet.options, empty_cells="missing"))
    is_timed = any(role_of(name) == "time" for name in header)
    empty = cache(partial(_empty_rows, sheet, grid)) if not (is_timed or marks) else list

    def numbers(columns: Sequence[int], lenient: bool) -> NDArray[np.float64]:
        values = read_numbers(lenient_sheet if lenient else sheet, rows, columns, header)
        return np.insert(values, empty(), np.nan, axis=0) if empty() else values

    def texts(column: int) -> list[str]:
        cells = [sheet.cells(row, width)[column] for row in rows]
        for place in reversed(empty()):
            cells.insert(place, "")
        return cells

    # A count of the columns names none.
    is_counted = all(is_number(name) for name in header if role_of(name) == "signal" and name)
    names = ["" if is_counted and is_number(name) else name for name in header]
    in_heading = re.search(r"time\W*(\d+(?:\.\d+)?)\s*hz", header[0], re.I)
    sfreq = stated_rate(grid.titles) or (float(in_heading[1]) if in_heading else None) or None
    return Table(
        sheet.name, names, grid.units, grid.numeric, numbers, texts, sfreq, _begins_with_index(grid), marks
    )


def _without_events(sheet: Sheet, grid: Grid) -> tuple[Sequence[int], list[Mark]]:
    """The rows of samples, and the events of rows that hold nothing but one and perhaps its time."""
    header = grid.names
    coded = [column for column, name in enumerate(header) if is_marker(name)]
    eeg = [
        column
        for column, name in enumerate(header)
        if grid.numeric[column] and role_of(name) == "signal" and is_eeg(name)
    ]
    if not coded or not eeg:
        return grid.rows, []
    rows: list[int] = []
    marks, doubled = [], sheet.delimiter * 2
    for row in grid.rows:
        if doubled in sheet.rows[row].replace(" ", "") or len(eeg) == 1:
            cells = sheet.cells(row, len(header))
            if not any(cells[column] for column in eeg) and (
                event := next(filter(None, (cells[c] for c in coded)), "")
            ):
                marks.append(Mark(len(rows), len(rows), label_of(event)))
                continue
        rows.append(row)
    return rows or grid.rows, [mark for mark in marks if mark.start < len(rows)]


def _column_of_integers(file: DataFile) -> NDArray[np.int64] | None:
    """The plainest file, as in the Bonn set, parses several times faster this way."""
    content = file.read_bytes().rstrip()
    if not content[-1:].isdigit() or content.translate(None, b"0123456789-\r\n"):
        return None
    try:
        values = np.fromstring(content, dtype=np.int64, sep=" ")
    except ValueError:
        return None
    # An empty row or a lone minus sign would leave fewer numbers than lines.
    lines = np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    return values if len(values) == lines else None


def _axes(sheet: Sheet, grid: Grid) -> list[str]:
    rows, columns = len(grid.rows), sum(grid.numeric)
    options = sheet.options
    if options.layout is None and columns > 1:
        if not grid.numeric[0] and is_electrode(sheet.cells(grid.rows[-1])[0]) and columns > rows:
            return ["channel", "time"]
        names = [name for name in grid.header or () if name and not is_number(name)]
        if len(names) > 1 and (columns <= _MOST_NAMED_CHANNELS_ASSUMED or any(map(is_electrode, names))):
            return ["time", "channel"]
    axes = axes_of(sheet.name, (rows, columns), options)
    return [axis or "channel" for axis in axes]


def _begins_with_index(grid: Grid) -> bool:
    """pandas and R leave the heading of their row numbers empty."""
    return bool(
        grid.header and grid.numeric[0] and not grid.header[0] and any(grid.numeric[1:]) and grid.header[1]
    )


def _empty_rows(sheet: Sheet, grid: Grid) -> list[int]:
    """Where to put NaN. An empty row among the samples may be a lost sample."""
    lines = sheet.lines[grid.rows.start :]
    if lines[-1] - lines[0] < len(lines):
        return []
    empty = sorted(set(range(lines[0], lines[-1])).difference(lines, sheet.comments))
    if sheet.options.empty_cells == "missing":
        return np.searchsorted(lines, empty).tolist()
    if empty:
        warn(
            f"{sheet.name} has empty rows among its samples, first on line {empty[0]}; they are passed over. "
            "If they are lost samples, give data.empty_cells=missing."
        )
    return []
