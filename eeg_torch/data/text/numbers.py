"""Numbers as people write them: with a decimal point or comma, and perhaps grouped in thousands."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.options import DECIMAL_MARKS
from eeg_torch.data.text.sheet import Sheet
from eeg_torch.errors import EEGTorchError

_NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.I)
_EMPTY = re.compile(r"|na|n/a|null|none|[-?.]|#N/A|#[A-Z/0]+[!?]|##+", re.I)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(cell))


def read_numbers(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], names: Sequence[str]
) -> NDArray[np.float64]:
    """(row, column). ``names`` has an item for every column of the sheet, for messages; it may be empty."""
    mark = _decimal_mark(sheet, rows, columns)
    if (values := _read_at_once(sheet, rows, columns, len(names), mark)) is not None:
        return values
    names = [name or str(number) for number, name in enumerate(names, 1)]
    values = np.empty((len(rows), len(columns)))
    for position, row in enumerate(rows):
        cells = sheet.cells(row, len(names))
        values[position] = [_value(sheet, row, names[column], cells[column], mark) for column in columns]
    return values


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")


def _decimal_mark(sheet: Sheet, rows: Sequence[int], columns: Sequence[int]) -> str:
    """Taken from the first number that can be read in only one way."""
    if sheet.options.decimal is not None:
        return DECIMAL_MARKS[sheet.options.decimal]
    comma = '"' if sheet.delimiter == "," else ","  # between commas, a number with one needs quotes
    if sheet.delimiter != ";" and comma not in "".join(sheet.rows[rows[0] : rows[-1] + 1]):
        return "."
    doubt = None
    for row in rows:
        if "," not in sheet.rows[row] and "." not in sheet.rows[row]:
            continue
        cells = sheet.cells(row)
        for cell in (_plain(cells[column]) for column in columns if column < len(cells)):
            if "," not in cell and "." not in cell:
                continue
            marks = [mark for mark in ".," if _parsed(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if marks and ("," in cell or sheet.delimiter == ";"):
                doubt = doubt or (row, cell)
    if doubt:
        raise EEGTorchError(
            f"{sheet.place(doubt[0])} holds '{doubt[1]}', which has either decimals or thousands. "
            "Give the decimal mark with data.decimal=comma or data.decimal=point."
        )
    return "."


def _read_at_once(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], width: int, mark: str
) -> NDArray[np.float64] | None:
    """NumPy's parser, for rows that need no care; else None."""
    texts = [sheet.rows[row] for row in rows]
    spaced = sheet.delimiter == " "
    counts = map(len, map(str.split, texts)) if spaced else map(str.count, texts, repeat(sheet.delimiter))
    # A row may end before its empty cells.
    if not set(counts) <= ({width} if spaced else set(range(max(columns), width))):
        return None
    if mark == ",":
        if sheet.delimiter == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    try:
        delimiter = None if spaced else sheet.delimiter
        return np.loadtxt(texts, delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None


def _parsed(cell: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(f"[{other}' ]", "", cell)
    try:
        return None if other in cell or "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def _value(sheet: Sheet, row: int, column: str, cell: str, mark: str) -> float:
    if (value := _parsed(_plain(cell), mark)) is not None:
        return value
    if not is_empty(cell):
        way_out = "Check data.decimal and data.delimiter." if is_number(cell) else "Repair or remove the row."
        raise EEGTorchError(
            f"{sheet.place(row)} column {column}, holds {cell[:40]!r}, which is not a number. {way_out}"
        )
    if sheet.options.empty_cells != "missing":
        raise EEGTorchError(
            f"{sheet.place(row)} column {column}, {f'holds {cell!r}' if cell else 'is empty'}. "
            "Fill it in, or give data.empty_cells=missing and window.nonfinite=drop "
            "to leave out the windows around it."
        )
    return math.nan
