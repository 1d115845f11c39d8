"""Tables with an event in each row: BIDS events in SzCORE's or MNE-BIDS's columns, and TUSZ's .csv_bi."""

import math
import re
from dataclasses import replace

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event
from eeg_torch.data.text.columns import find_column
from eeg_torch.data.text.numbers import is_empty, read_numbers
from eeg_torch.data.text.sheet import Sheet, column_key, read_sheet
from eeg_torch.errors import EEGTorchError


def _in_seconds(*keys: str) -> tuple[str, ...]:
    return tuple(key + unit for key in keys for unit in ("", "s", "sec", "seconds"))


_ONSET_KEYS = _in_seconds("onset", "starttime", "start")
_DURATION_KEYS = _in_seconds("duration")
_END_KEYS = _in_seconds("stoptime", "endtime", "stop", "end", "offset")
_LABEL_KEYS = ("eventtype", "trialtype", "label", "description", "annotation", "event", "type", "value")
_UNITS_ROW = re.compile(r"([\[(]?(seconds|sec|s|-)[\])]?)+")


def read_event_table(file: DataFile, options: ReadOptions | None = None) -> list[Event]:
    """Every row, seizure or not. A duration that is not given is 0."""
    options = options or ReadOptions()
    sheet, top, header = _opened(file, options)
    onset, duration, end, label = (
        find_column(sheet, header, keys) for keys in (_ONSET_KEYS, _DURATION_KEYS, _END_KEYS, _LABEL_KEYS)
    )
    rows = [row for row in range(top + 1, len(sheet.rows)) if sheet.cells(row) != header]
    if rows and _UNITS_ROW.fullmatch("".join(sheet.cells(rows[0]))):
        del rows[0]
    if onset is not None and not rows:
        return []
    if onset is None or label is None:
        raise EEGTorchError(
            f"{file} has no column named {'onset' if onset is None else 'eventType or trial_type'}. "
            "Its header should read like: onset, duration, eventType (with times in seconds)."
        )
    columns = [onset, *[column for column in (duration, end) if column is not None][:1]]
    try:
        times = read_numbers(sheet, rows, columns, header)
    except EEGTorchError:
        if options.decimal is None:
            raise
        # data.decimal is the recordings' mark, so here it only settles a doubt.
        stated = replace(sheet, options=replace(sheet.options, decimal=options.decimal))
        times = read_numbers(stated, rows, columns, header)
    events = []
    for row, (start, *rest) in zip(rows, times.tolist(), strict=True):
        name = sheet.cells(row, len(header))[label]
        seconds = round(rest[0] - start if duration is None else rest[0], 9) if rest else math.nan
        if not math.isfinite(start):
            raise EEGTorchError(f"{sheet.place(row)} has no onset. Give it in seconds, or remove the row.")
        if seconds < 0 or math.isinf(seconds):
            raise EEGTorchError(f"{sheet.place(row)} has an event that lasts {seconds:g} s. Correct it.")
        events.append(
            Event(start, 0.0 if math.isnan(seconds) else seconds, "n/a" if is_empty(name) else name)
        )
    return events


def has_szcore_columns(file: DataFile, options: ReadOptions) -> bool:
    return "eventtype" in map(column_key, _opened(file, options)[2])


def with_event_table(entry: Entry, file: DataFile | None, options: ReadOptions) -> Entry:
    """``file`` is read only when the entry's seizures are asked for."""
    return entry if file is None else replace(entry, sidecar=lambda _: read_event_table(file, options))


def event_table_names(recording: str) -> list[str]:
    """The names, in lower case, that the events beside a recording of this name may have."""
    stem = recording.lower().rpartition(".")[0]
    return [f"{stem}_events.tsv", f"{re.sub('_i?eeg$', '', stem)}_events.tsv"]


def _opened(file: DataFile, options: ReadOptions) -> tuple[Sheet, int, list[str]]:
    sheet = read_sheet(file, ReadOptions(encoding=options.encoding, empty_cells="missing"))
    top = sheet.header_row(_ONSET_KEYS + _DURATION_KEYS + _END_KEYS + _LABEL_KEYS) or 0
    return sheet, top, sheet.cells(top)
