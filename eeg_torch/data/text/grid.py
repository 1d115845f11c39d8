"""Finds the numbers in a sheet below any titles, and the header above them."""

import re
from collections import Counter
from dataclasses import dataclass

from eeg_torch.data.channels import is_electrode
from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.options import microvolts_per
from eeg_torch.data.text.numbers import is_empty, is_number
from eeg_torch.data.text.sheet import Sheet
from eeg_torch.data.text.titles import stated_names, stated_rate
from eeg_torch.errors import EEGTorchError, warn

_SECONDS_PER = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_CELLS_SAMPLED = 4000
_ROWS_SAMPLED = 40
_LONGEST_NAME = 200
# A bare V is no unit: EOG_V is the vertical one.
_UNIT_AFTER_NAME = re.compile(r"(.+?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[_/ ](?![Vv]$)([^\W_]+))")


@dataclass(frozen=True)
class Grid:
    rows: range  # of the sheet
    numeric: list[bool]  # for each column
    header: list[str] | None
    units: list[str | None]
    titles: tuple[str, ...] = ()  # the rows and comments above the numbers

    @property
    def names(self) -> list[str]:
        """The header, or empty names where there is none."""
        return self.header or [""] * len(self.numeric)


def find_grid(sheet: Sheet) -> Grid:
    last = len(sheet.rows) - 1
    sampled = max(3, min(_ROWS_SAMPLED, _CELLS_SAMPLED // len(sheet.cells(last))))
    spread = range(last, -1, -max(1, last // sampled))
    sample = [cells for cells in map(sheet.cells, spread) if any(map(is_number, cells))]
    if not sample:
        raise EEGTorchError(f"{sheet.name} holds no rows of numbers. If it should, check data.delimiter.")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    full = [cells for cells in sample if len(cells) == width]
    numeric = [_mostly_numbers(column) for column in zip(*full, strict=True)]
    _refuse_doubtful_commas(sheet, sample)

    first = next((row for row in range(last + 1) if _is_data(sheet.cells(row), numeric)), None)
    if first is None:
        raise EEGTorchError(f"{sheet.name} holds no columns of numbers. If it should, check data.delimiter.")
    if _numbers_are_header(sheet, first, full):
        return Grid(range(first + 1, last + 1), numeric, sheet.cells(first, width), [None] * width)
    comments = (text for line, text in sheet.comments.items() if line < sheet.lines[first])
    titles = (*sheet.rows[:first], *comments)
    if sheet.options.header is not False and (stated := stated_names(titles, width)):
        return Grid(range(first, last + 1), numeric, stated, [None] * width, titles)
    names, units = _header(sheet, first, numeric)
    return Grid(range(first, last + 1), numeric + [False] * (len(units) - width), names, units, titles)


def _mostly_numbers(column: tuple[str, ...]) -> bool:
    filled = [cell for cell in column if not is_empty(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_data(cells: list[str], numeric: list[bool]) -> bool:
    """A damaged first row must count, so that it is reported rather than taken for a title."""
    expected = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    numbers = sum(map(is_number, expected))
    words = sum(not is_number(cell) and not is_empty(cell) for cell in expected)
    if not words:
        return numbers > 0 or (len(cells) >= len(numeric) and bool(set(expected) - {"-"}))
    return numbers > words or (numbers == words and is_number(expected[0]))


def _refuse_doubtful_commas(sheet: Sheet, sample: list[list[str]]) -> None:
    if sheet.delimiter != "," or sheet.options.delimiter or sheet.options.decimal:
        return
    if any(len(cells) > 2 or (all(map(is_number, cells)) and "." in "".join(cells)) for cells in sample):
        return
    if any(len(cells) == 2 and is_number(cells[0]) and cells[1].startswith("-") for cells in sample):
        return
    numbers = [
        row
        for row, text in enumerate(sheet.rows)
        if re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", text)
    ]
    if not numbers or len(numbers) < len(sheet.rows) - numbers[0] - 1:
        return
    above = sheet.cells(numbers[0] - 1) if numbers[0] else []
    if len(above) == 2 and all(above) and all(len(cells) == 2 for cells in sample):
        return  # a header of two names, or a row that can only be two numbers
    row = next((row for row in numbers if "," in sheet.rows[row]), numbers[0])
    raise EEGTorchError(
        f"{sheet.place(row)} holds '{sheet.rows[row].strip()}', which is either one number or two. "
        "Give data.decimal=comma if it is one, or data.delimiter=comma if they are two."
    )


def _numbers_are_header(sheet: Sheet, first: int, sample: list[list[str]]) -> bool:
    """Whether the first row of numbers only counts the columns, as pandas does where they have no names."""
    above = sheet.cells(first - 1) if first else []
    cells = sheet.cells(first)
    if first == len(sheet.rows) - 1 or (len(above) == len(cells) and all(above[1:])):
        return False
    if sheet.options.header is not None:
        return sheet.options.header
    counts = cells[1:] if not is_number(cells[0]) else cells
    if not any(counts == [str(start + n) for n in range(len(counts))] for start in (0, 1)) or not counts:
        return False
    if not cells[0]:
        return True
    others = [cell for row in sample if row != cells for cell in row]
    whole = sum(cell.lstrip("-").isdigit() for cell in others)
    if len(counts) == 1:
        # pandas would write a sample of zero as 0.0, but other programs do write it so.
        if counts != ["0"] or whole or first or len(cells) > 1:
            return False
        warn(f"{sheet.place(first)} holds a lone 0, read as a sample. data.header=true makes it a header.")
        return False
    if not whole or len(counts) < len(cells):
        return True
    if len(counts) == 2:
        return False
    raise EEGTorchError(
        f"{sheet.place(first)} counts {', '.join(cells[:3])} and so on, and may be a header or samples. "
        "Give data.header=true or data.header=false."
    )


def _header(sheet: Sheet, first: int, numeric: list[bool]) -> tuple[list[str] | None, list[str | None]]:
    width = len(numeric)
    units: list[str | None] = [None] * width
    above = [[cell.strip("'") for cell in sheet.cells(row)] for row in range(max(0, first - 2), first)]
    if above and (_is_units_row(above[-1]) if len(above) == 2 else all(map(microvolts_per, above[0]))):
        units = [cell.strip("()[] ") or None for cell in (above.pop() + [""] * width)[:width]]
    names = above[-1] if above else _commented_header(sheet, first, width)
    if not names or sheet.options.header is False:
        return None, units
    used = max(column for column, wanted in enumerate(numeric) if wanted) + 1
    while names and not names[-1]:
        names.pop()
    if len(names) == width - 1 and len(names) < used and _rows_are_numbered(sheet, first):
        names.insert(0, "")  # R gives its row names no heading
    if len(names) > width and sheet.delimiter != " " and not any(map(is_eeg, names[width:])):
        units, width = units + [None] * (len(names) - width), len(names)  # rows end before their empty events
    if len(names) < used or len(names) > width:
        if stated_rate(sheet.rows[first - 1 : first]):
            return None, units
        if len(names) > 1 and (sheet.delimiter != " " or any(map(is_electrode, names))) and width > 1:
            raise EEGTorchError(
                f"{sheet.place(max(0, first - 1))} has {len(names)} names above rows of {width} cells. "
                "Repair it, check data.delimiter, or give data.header=false if it is no header."
            )
        return None, units
    if not sheet.options.header and _may_be_damaged_samples(names):
        raise EEGTorchError(
            f"{sheet.place(max(0, first - 1))} may be a header, a title or a damaged row of samples. "
            "Repair it, or give data.header=true for a header or data.header=false for a title."
        )
    names += [""] * (width - len(names))
    for column, name in enumerate(names):
        names[column], unit = name_and_unit(name)
        units[column] = unit or units[column]
    return names, units


def name_and_unit(heading: str) -> tuple[str, str | None]:
    match = _UNIT_AFTER_NAME.fullmatch(heading) if len(heading) < _LONGEST_NAME else None
    return (match[1], unit) if match and _is_unit(unit := match[2] or match[3] or "") else (heading, None)


def _rows_are_numbered(sheet: Sheet, first: int) -> bool:
    starts = [sheet.cells(row)[0] for row in range(first, min(first + 3, len(sheet.rows)))]
    return starts in (["0", "1", "2"], ["1", "2", "3"])


def _may_be_damaged_samples(names: list[str]) -> bool:
    if len(names) == 1:
        return bool(re.fullmatch(r"\D{0,6}\d+[.,]\d+\D{0,2}|[-(]\d+\D{0,2}|\d+\D{1,2}", names[0]))
    return any(is_number(name) and name not in ("0", "1") for name in names) and len(names) <= 4


def _is_unit(text: str) -> bool:
    return microvolts_per(text) is not None or seconds_per(text) is not None


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell.strip("()[] ") for cell in cells if cell]
    known = sum(cell == "-" or _is_unit(cell) for cell in filled)
    return 2 * known >= len(filled) > 0 or all(cell[0] in "([" for cell in cells if cell)


def _commented_header(sheet: Sheet, first: int, width: int) -> list[str]:
    """NumPy writes its header as a comment; any other comment is prose."""
    names = sheet.split(sheet.comments.get(sheet.lines[first] - 1, ""))
    is_list = sheet.delimiter != " " and width > 1 and not any(" " in name for name in names)
    return names if len(names) == width and (is_list or any(map(is_electrode, names))) else []


def seconds_per(unit: str) -> float | None:
    return _SECONDS_PER.get(unit.lower().replace("µ", "u"))
