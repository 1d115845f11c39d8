"""A table with an epoch in each row: numbered columns of samples, and others that describe the row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import default_names, is_electrode
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import array_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Source, epoch_stretches
from eeg_torch.data.selection import select
from eeg_torch.data.text.columns import column_texts
from eeg_torch.data.text.grid import find_grid
from eeg_torch.data.text.numbers import read_numbers
from eeg_torch.data.text.sheet import Sheet, read_sheet
from eeg_torch.data.walking import existing_path, only_file
from eeg_torch.errors import EEGTorchError

_NUMBERED = re.compile(r"(.*?)[\s_.:]*((?<![^\s_])-)?(\d+(?:[.,]\d+)?)\s*(?:m?s)?")
_LEAST_SAMPLES = 4


@dataclass(frozen=True)
class EpochTable:
    sheet: Sheet
    rows: range
    header: list[str]  # empty names where the file has none

    def text(self, *columns: int | None) -> list[list[str]]:
        return column_texts(self.sheet, self.rows, len(self.header), *columns)

    def sample_columns(self, others: Collection[int | None]) -> dict[str, list[int]]:
        """Each channel's columns in the order of time: X1, X2 ... or C3_0, C3_1 ... C4_0 ..."""
        columns = [column for column in range(len(self.header)) if column not in others]
        if not any(self.header):
            return {default_names(1)[0]: columns}
        series: dict[str, list[tuple[float, int]]] = {}
        for column in columns:
            if match := _NUMBERED.fullmatch(self.header[column]):
                number = float((match[2] or "") + match[3].replace(",", "."))
                series.setdefault(match[1], []).append((number, column))
        series = {name: sorted(found) for name, found in series.items() if self._is_time_course(found)}
        if not series:
            raise EEGTorchError(
                f"{self.sheet.name} has no run of sample columns, numbered like X1, X2, X3 or C3_0, C3_1. "
                "If a row is a sample and not an epoch, use data=folder, with data.label for its classes."
            )
        if len({len(found) for found in series.values()}) > 1:
            counts = ", ".join(f"{len(found)} of '{name}'" for name, found in series.items())
            raise EEGTorchError(
                f"{self.sheet.name} has runs of unequal length ({counts}). Remove the extra columns."
            )
        named = len(series) > 1 or all(map(is_electrode, series))
        names = list(series) if named else default_names(1)
        return {
            name: [column for _, column in found] for name, found in zip(names, series.values(), strict=True)
        }

    def _is_time_course(self, found: list[tuple[float, int]]) -> bool:
        if len(found) < _LEAST_SAMPLES or all(is_electrode(self.header[c]) and n > 2 for n, c in found):
            return False
        ordered = sorted(found)
        steps = np.diff([number for number, _ in ordered])
        if len(uneven := np.flatnonzero(np.abs(steps - np.median(steps)) >= 0.6 * np.median(steps))):
            before, after = (self.header[column] for _, column in ordered[uneven[0] : uneven[0] + 2])
            raise EEGTorchError(
                f"The sample columns of {self.sheet.name} go from {before} to {after}. Repair them."
            )
        return True

    def samples(self, channels: dict[str, list[int]]) -> NDArray[np.float64]:
        """(row, channel, time)."""
        columns = [column for of_channel in channels.values() for column in of_channel]
        values = read_numbers(self.sheet, self.rows, columns, self.header)
        return values.reshape(len(self.rows), len(channels), -1)


def read_epoch_table(
    root: str | None, wanted: str, keys: Collection[str], options: ReadOptions
) -> EpochTable:
    """``keys`` are columns by which the header may be known."""
    path = existing_path(root, wanted)
    file = only_file(
        DataFile(path), lambda found: found.ending in (".csv", ".tsv"), "table", "Name the file in data.root."
    )
    sheet = read_sheet(file, options)
    if (top := sheet.header_row(keys)) is not None:
        rows, header = range(top + 1, len(sheet.rows)), sheet.cells(top)
    else:
        grid = find_grid(sheet)
        rows, header = grid.rows, grid.names
    if not rows:
        raise EEGTorchError(f"{file} has no rows below its header.")
    if sheet.cells(rows[-1])[0].lower() in ("total", "totals", "sum", "mean", "average"):
        raise EEGTorchError(f"{sheet.place(rows[-1])} sums up the table and is no epoch. Remove it.")
    return EpochTable(sheet, rows, header)


def open_epochs(
    epochs: NDArray[np.float64], onsets: Sequence[float], channels: list[str], options: ReadOptions, name: str
) -> Source:
    """(epoch, channel, time) as one recording, of a stretch for each epoch."""
    joined = epochs.transpose(1, 0, 2).reshape(len(channels), -1)
    stretches = epoch_stretches(epochs.shape[-1], onsets)
    return select(array_contents(joined, channels=channels, stretches=stretches), options, name)
