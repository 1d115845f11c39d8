"""Signals in plain text, CSV and TSV."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import default_names, is_electrode, listed
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents, require_few_channels
from eeg_torch.data.formats.layout import axes_of, matrix_contents
from eeg_torch.data.options import ReadOptions, microvolts_per
from eeg_torch.data.text.grid import Grid, find_grid, seconds_per
from eeg_torch.data.text.numbers import is_number, read_numbers
from eeg_torch.data.text.sheet import Sheet, column_key, read_sheet
from eeg_torch.data.text.time_column import only_rises, rate_and_stretches
from eeg_torch.errors import EEGTorchError, warn

_TIME = re.compile(r"t|(elapsed|date)?time(s|stamps?)?(\d+hz)?|sec(ond)?s?|ms|zeit|temps|tiempo|tempo")
_COUNTER = re.compile(r"index|idx|id|n|no|nr|row|counter|unnamed\d+|sample(s|index|number|no|nr)?|date")
_MARKER = re.compile(
    r"(label|class|target|marker|event|trigger|stim|annotation|epoch|trial)(s|id)?|status|seizure|subject|patient"
)
_MOST_NAMED_CHANNELS_ASSUMED = 128


def read_text(file: DataFile, options: ReadOptions) -> Contents:
    if not options.header and (integers := _column_of_integers(file)) is not None:
        return array_contents(integers[None])
    sheet = read_sheet(file, options, numeric=True)
    grid = find_grid(sheet)
    axes = _axes(sheet, grid)
    if axes == ["time", "channel"]:
        return _by_columns(sheet, grid)
    columns = _signal_columns(sheet, grid)
    values = read_numbers(sheet, grid.rows, columns, grid.names)
    if _begins_with_index(grid):
        values = values[:, 1:]
    if axes != ["channel", "time"]:
        return matrix_contents(file, lambda: values, replace(options, layout="_".join(axes)))
    names = None if grid.numeric[0] else [sheet.cells(row)[0] for row in grid.rows]
    return _contents(sheet, values.T, names or [""] * len(values), [None] * len(values), None)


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


def _role(name: str) -> str:
    key = column_key(name)
    roles = {"time": _TIME, "counter": _COUNTER, "marker": _MARKER}
    return next((role for role, pattern in roles.items() if pattern.fullmatch(key)), "signal")


def _signal_columns(sheet: Sheet, grid: Grid) -> list[int]:
    header = grid.names
    numeric = [column for column, is_numeric in enumerate(grid.numeric) if is_numeric]
    columns = [column for column in numeric if _role(header[column]) == "signal"]
    if not columns and [_role(header[column]) for column in numeric].count("counter") == 1:
        columns = [column for column in numeric if _role(header[column]) == "counter"]  # "sample", say
    if not columns:
        raise EEGTorchError(
            f"{sheet.name} has no column of signal among {listed([name for name in header if name])}. "
            "Rename the column, or give data.header=false."
        )
    # An electrode's column is never passed over: its first bad cell is reported.
    columns = sorted(
        {*columns, *(c for c, name in enumerate(header) if is_electrode(name) and _wanted(sheet, name))}
    )
    others = [n for c, n in enumerate(header) if n and c not in columns and _role(n) in ("signal", "marker")]
    if others:
        warn(f"{sheet.name}: columns {listed(others)} are left out, as they hold no signal.")
    return columns


def _wanted(sheet: Sheet, name: str) -> bool:
    channels = sheet.options.channels
    return channels is None or any(column_key(name) in column_key(channel) for channel in channels)


def _by_columns(sheet: Sheet, grid: Grid) -> Contents:
    header = grid.names
    columns = _signal_columns(sheet, grid)
    clock = next((column for column, name in enumerate(header) if _role(name) == "time"), None)
    with_clock = [*columns, clock] if clock is not None and grid.numeric[clock] else columns
    values = read_numbers(sheet, grid.rows, with_clock, grid.names)
    times: tuple[NDArray[np.float64], float | None] | None = None
    if clock is not None and grid.numeric[clock]:
        values, times = values[:, :-1], (values[:, -1], seconds_per(grid.units[clock] or header[clock]))
    elif clock is not None:
        times = _clock_times([sheet.cells(row, len(header))[clock] for row in grid.rows])
    if times is None:
        values = _with_empty_rows(sheet, grid, values)
    if _begins_with_index(grid) and not only_rises(values[:, 0]):  # one that rises may be a clock
        columns, values = columns[1:], values[:, 1:]
    names = [header[column] for column in columns]
    if all(is_number(name) for name in names if name):
        names = [""] * len(names)  # a count of the columns names none
    return _contents(sheet, values, names, [grid.units[column] for column in columns], times)


def _clock_times(cells: list[str]) -> tuple[NDArray[np.float64], float] | None:
    """Seconds from ISO dates or from times of day."""
    dated = [cell.rstrip("Z") if "-" in cell else f"2000-01-01 {cell}" for cell in cells]
    try:
        moments = np.array([re.sub(r"[+-]\d\d:\d\d$", "", cell) for cell in dated], dtype="datetime64[ns]")
    except ValueError:
        return None
    seconds = (moments - moments[0]) / np.timedelta64(1, "s")
    return (seconds if "-" in cells[0] else seconds % 86400), 1.0


def _with_empty_rows(sheet: Sheet, grid: Grid, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """An empty row among the samples may be a lost sample."""
    lines = sheet.lines[grid.rows.start :]
    if lines[-1] - lines[0] < len(lines):
        return values
    empty = sorted(set(range(lines[0], lines[-1])).difference(lines, sheet.comments))
    if empty and sheet.options.empty_cells == "missing":
        return np.insert(values, np.searchsorted(lines, empty), np.nan, axis=0)
    if empty:
        warn(
            f"{sheet.name} has empty rows among its samples, first on line {empty[0]}; they are passed over. "
            "If they are lost samples, give data.empty_cells=missing."
        )
    return values


def _contents(
    sheet: Sheet,
    values: NDArray[np.float64],
    names: list[str],
    units: list[str | None],
    times: tuple[NDArray[np.float64], float | None] | None,
) -> Contents:
    """``values`` is (time, channel), and may yet hold a clock or a counter that has no telling name."""
    require_few_channels(sheet.name, len(names), " Check data.layout.")
    rising = [only_rises(column) for column in values.T]
    kept = [c for c, name in enumerate(names) if not rising[c] or is_electrode(name) or all(rising)]
    if times is None and (clocks := [c for c in range(len(names)) if c not in kept]):
        # A clock says more than a counter does.
        clock = min(clocks, key=lambda c: values[-1, c] - values[0, c] == len(values) - 1)
        times = values[:, clock], None
    sfreq, stretches = rate_and_stretches(sheet.name, *times, sheet.options.sfreq) if times else (None, None)
    return array_contents(
        values.T[kept],
        sfreq,
        [names[c] or default for c, default in zip(kept, default_names(len(kept)), strict=True)],
        [unit if unit and microvolts_per(unit) else None for unit in (units[c] for c in kept)],
        stretches,
    )
