"""Columns of names, such as labels and subjects, in a sheet that has a header."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from eeg_torch.data.text.sheet import Sheet, column_key
from eeg_torch.errors import EEGTorchError

LABEL_KEYS = ("label", "class", "target", "y")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def find_column(sheet: Sheet, header: Sequence[str], keys: Collection[str]) -> int | None:
    """The column of the first of ``keys`` that the header holds."""
    present = [column_key(name) for name in header]
    key = next((key for key in keys if key in present), None)
    if key is not None and present.count(key) > 1:
        raise EEGTorchError(f"{sheet.name} has two columns named {header[present.index(key)]}. Rename one.")
    return None if key is None else present.index(key)


def column_texts(sheet: Sheet, rows: Sequence[int], width: int, *columns: int | None) -> list[list[str]]:
    """The cells of each of these columns; empty ones for None."""
    split = (sheet.cells(row, width) for row in rows)
    picked = [["" if column is None else cells[column] for column in columns] for cells in split]
    return [list(column) for column in zip(*picked, strict=True)]


def checked_names(sheet: Sheet, rows: Sequence[int], names: list[str], kind: str) -> list[str]:
    """Refuses control characters, and two spellings of one label, which would split a class."""
    spellings: dict[str, str] = {}
    for row, name in zip(rows, names, strict=True):
        if _CONTROL.search(name):
            raise EEGTorchError(
                f"{sheet.place(row)} has a control character in the {kind} {name!r}. Remove it."
            )
        key = re.sub(r"(?<=\d)\.0$|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        if kind == "label" and (first := spellings.setdefault(key, name)) != name:
            raise EEGTorchError(
                f"{sheet.place(row)} has the {kind} '{name}', and an earlier row '{first}'. "
                "Spell them alike, or make them clearly differ."
            )
    return names
