"""Files of events beside a recording: BIDS events, marker tables, hypnograms, and TUSZ's .csv_bi."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from eeg_torch.data.data_file import DataFile, content_digest
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats.edf import read_annotations
from eeg_torch.data.marks import label_of
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, start_time
from eeg_torch.data.seizure_marks import role_of
from eeg_torch.data.text.columns import find_column
from eeg_torch.data.text.numbers import is_empty, read_numbers
from eeg_torch.data.text.sheet import Sheet, column_key, read_sheet
from eeg_torch.data.walking import Found
from eeg_torch.errors import EEGTorchError, warn


def _in_seconds(*keys: str) -> tuple[str, ...]:
    return tuple(key + unit for key in keys for unit in ("", "s", "sec", "seconds"))


_ONSET_KEYS = (*_in_seconds("onset", "starttime", "start"), *_in_seconds("latency", "time"))
_DURATION_KEYS = _in_seconds("duration")
_END_KEYS = _in_seconds("stoptime", "endtime", "stop", "end", "offset")
_LABEL_KEYS = (
    "eventtype",
    "trialtype",
    "label",
    "description",
    "annotation",
    "event",
    "stage",
    "markervalue",
    "marker",
    "type",
    "value",
    "code",
    "trigger",
)
Parts = tuple[str, ...]
_SIDECAR = re.compile(
    r"(?P<stem>.+?)[ _.-]+(events?|(interval)?markers?|annotations?|hypno(gram)?|labels|stages|triggers)"
    r"\.(tsv|csv|txt|edf)",
    re.I,
)
_UNITS_ROW = re.compile(r"([\[(]?(seconds|sec|s|-)[\])]?)+")


@dataclass(frozen=True)
class _EventFile:
    file: DataFile
    options: ReadOptions

    def events(self, start: datetime | None) -> list[Event]:
        if self.file.ending != ".edf":
            return read_event_table(self.file, self.options, needs_labels=False)
        events, own_start = read_annotations(self.file)
        late_s = (own_start - start).total_seconds() if own_start and start else 0
        # A date that is days off was made up by whatever wrote the file.
        return [replace(own, onset=own.onset + late_s) for own in events] if abs(late_s) < 43200 else events

    def has_column(self, name: str) -> bool:
        return self.file.ending != ".edf" and column_key(name) in map(
            column_key, _opened(self.file, self.options)[2]
        )

    def digest(self) -> str:
        return content_digest(self.file)


def read_event_table(
    file: DataFile, options: ReadOptions | None = None, needs_labels: bool = True
) -> list[Event]:
    """Every row that has an onset, seizure or not. A duration that is not given is 0."""
    options = options or ReadOptions()
    sheet, top, header = _opened(file, options)
    onset, duration, end = (
        find_column(sheet, header, keys) for keys in (_ONSET_KEYS, _DURATION_KEYS, _END_KEYS)
    )
    asked = (
        find_column(sheet, header, [column_key(options.label)])
        if options.label and not needs_labels
        else None
    )
    rows = [row for row in range(top + 1, len(sheet.rows)) if sheet.cells(row) != header]
    if rows and _UNITS_ROW.fullmatch("".join(sheet.cells(rows[0]))):
        del rows[0]
    if onset is not None and not rows:
        return []
    # The first of these columns that is filled in at all.
    usual = (at for key in _LABEL_KEYS if (at := find_column(sheet, header, [key])) is not None)
    candidates = list(usual) if asked is None else [asked]
    filled = (at for at in candidates if not all(is_empty(sheet.cells(row, len(header))[at]) for row in rows))
    label = next(filled, next(iter(candidates), None))
    if onset is None or (label is None and needs_labels):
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
        name = "event" if label is None else label_of(sheet.cells(row, len(header))[label])
        seconds = round(rest[0] - start if duration is None else rest[0], 9) if rest else math.nan
        if sheet.cells(row, len(header))[onset].lower() == "n/a" and role_of(name) is None:
            warn(f"{file} has events whose onset is n/a. They are left out.")
            continue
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


def with_event_table(
    entry: Entry, file: DataFile | None, options: ReadOptions, by_name: bool = False
) -> Entry:
    """``file`` is read when it is needed. Found ``by_name``, only an _events.tsv speaks of seizures."""
    if file is None:
        return entry
    table = _EventFile(file, options)
    if by_name and not file.name.lower().endswith("_events.tsv"):
        return replace(entry, event_table=table)
    if file.ending == ".edf":
        return replace(entry, event_table=table, sidecar=lambda source: table.events(start_time(source)))
    return replace(entry, event_table=table, sidecar=lambda _: read_event_table(file, options))


def event_files_of(recordings: Sequence[Parts], found: Sequence[Found]) -> dict[Parts, DataFile]:
    """The file beside each recording that bears its name, and then a word such as events or hypnogram."""
    sidecars = [
        (parts, file, own) for parts, file in found if file and (own := _SIDECAR.fullmatch(parts[-1]))
    ]
    by_stem, by_start = defaultdict(list), defaultdict(list)
    for parts in recordings if sidecars else ():
        if not _SIDECAR.fullmatch(parts[-1]):
            stem = parts[-1].lower().removesuffix(".gz").rpartition(".")[0]
            short = re.sub("[ _.-](i?eeg|psg|raw|data|md|bp)$", "", stem)
            for name in {stem, short}:
                by_stem[parts[:-1], name].append(parts)
            by_start[parts[:-1], short[:-1]].append(parts)
    files: dict[Parts, DataFile] = {}
    for parts, file, own in sorted(sidecars, key=lambda own: own[0][-1].lower().endswith("_events.tsv")):
        stem = own["stem"].lower()
        # Sleep-EDF's hypnograms end in the scorer's letter.
        nearly = by_start[parts[:-1], stem[:-1]] if "hypno" in parts[-1].lower() else []
        files |= dict.fromkeys(by_stem[parts[:-1], stem] or nearly[: len(nearly) == 1], file)
    return files


def _opened(file: DataFile, options: ReadOptions) -> tuple[Sheet, int, list[str]]:
    sheet = read_sheet(file, ReadOptions(encoding=options.encoding, empty_cells="missing"))
    top = sheet.header_row(_ONSET_KEYS + _DURATION_KEYS + _END_KEYS + _LABEL_KEYS) or 0
    return sheet, top, sheet.cells(top)
