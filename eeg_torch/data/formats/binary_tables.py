"""Parquet files and spreadsheets."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from eeg_torch.data.data_file import DataFile, require_fits
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.formats.long_table import widened
from eeg_torch.data.formats.table import Table, table_contents
from eeg_torch.data.formats.text import sheet_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.text.grid import name_and_unit
from eeg_torch.data.text.numbers import is_number
from eeg_torch.data.text.sheet import Sheet
from eeg_torch.data.timing import Numbers
from eeg_torch.errors import EEGTorchError, library_faults, require_choice


def read_parquet(file: DataFile, options: ReadOptions) -> Contents:
    import pyarrow.parquet as pq

    with library_faults(f"Cannot read {file} as a Parquet file"):
        stored = pq.ParquetFile(io.BytesIO(file.read_bytes()))
        facts = stored.metadata
        if b"eeg_torch" in (facts.metadata or {}):
            raise EEGTorchError(f"{file} holds features, not a recording. Use it with data=features.")
        unpacked = sum(facts.row_group(number).total_byte_size for number in range(facts.num_row_groups))
        require_fits(file, max(unpacked, 8 * facts.num_rows * facts.num_columns))
        frame = stored.read().to_pandas()
    frame = frame.reset_index(
        drop=frame.index.name is None and frame.index.dtype.kind != "M", names=frame.index.name or "time"
    )
    if frame.empty:
        raise EEGTorchError(f"{file} holds no samples.")
    named = [name_and_unit("" if is_number(str(name)) else str(name)) for name in frame.columns]

    def numbers(columns: Sequence[int], lenient: bool) -> Numbers:
        with library_faults(f"A column of {file} holds more than numbers"):
            return frame.iloc[:, list(columns)].to_numpy(np.float64, na_value=np.nan)

    table = Table(
        str(file),
        [name for name, _ in named],
        [unit for _, unit in named],
        [dtype.kind in "iuf" for dtype in frame.dtypes],
        numbers,
        lambda column: frame.iloc[:, column].astype(str).tolist(),
    )
    return table_contents(widened(table, options.label), options)


def read_workbook(file: DataFile, options: ReadOptions) -> Contents:
    return sheet_contents(file, workbook_sheet(file, options))


def workbook_sheet(file: DataFile, options: ReadOptions) -> Sheet:
    """The sheet that ``data.variable`` names, or else the only one with content, as if it were text."""
    from python_calamine import CalamineWorkbook

    content = io.BytesIO(file.read_bytes())
    with library_faults(f"Cannot read {file} as a spreadsheet"):
        if zipfile.is_zipfile(content):
            require_fits(file, sum(member.file_size for member in zipfile.ZipFile(content).infolist()))
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        heights = {name: sheet.height for name, sheet in sheets.items() if sheet.height}
        if not heights:
            raise EEGTorchError(f"{file} is empty.")
        long = [name for name in heights if 10 * heights[name] > max(heights.values())]
        if options.variable is None and len(long) > 1:
            raise EEGTorchError(f"{file} has the sheets {', '.join(long)}. Name one with data.variable.")
        sheet = sheets[require_choice(f"sheet of {file}:", str(options.variable or long[0]), heights)]
        require_fits(file, 8 * sheet.height * sheet.width)
        rows = ["\t".join(map(_cell, row)) for row in sheet.to_python()]
    lines = [line for line, row in enumerate(rows, 1) if row.strip()]
    if not lines:
        raise EEGTorchError(f"{file} is empty.")
    return Sheet(str(file), [rows[line - 1] for line in lines], lines, {}, "\t", options)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return " ".join(str(value).replace('"', "").split())
