"""A table with a row for each sample. Its columns are EEG, clocks, counters, events, or something else."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import default_names, is_electrode, listed
from eeg_torch.data.formats.contents import Contents, require_few_channels
from eeg_torch.data.kinds import is_class, is_eeg, is_marker
from eeg_torch.data.marks import Mark, pulses, runs
from eeg_torch.data.options import ReadOptions, microvolts_per
from eeg_torch.data.recording import Stretch
from eeg_torch.data.text.grid import seconds_per
from eeg_torch.data.text.sheet import column_key
from eeg_torch.data.timing import Clock, Numbers, counts, lost_samples, only_rises, rate_and_stretches
from eeg_torch.errors import EEGTorchError

_ROLES = {
    "time": re.compile(r"t|(elapsed|date)?time(s|stamps?)?(\d+hz)?|sec(ond)?s?|ms|zeit|temps|tiempo|tempo"),
    "counter": re.compile(
        r"index|idx|id|n|no|nr|row|counter|unnamed\d+|sample(s|index|number|num|no|nr)?|date"
    ),
    "marker": re.compile(
        r"(label|class|target|marker|event|trigger|stim|annotation|epoch|trial)(s|id)?|status|seizure|subject|patient"
    ),
}
_COUNTS_SAMPLES = re.compile(r"count|sample|pack(et|age)")
_LARGEST_MOTION = 16  # in g
_LEAST_RAIL = 1000  # µV


@dataclass(frozen=True)
class Table:
    name: str
    names: list[str]  # empty where a column has none
    units: list[str | None]
    numeric: list[bool]
    numbers: Callable[[Sequence[int], bool], Numbers]  # (row, column); whether a cell may be empty
    texts: Callable[[int], Sequence[Any]]
    sfreq: float | None = None  # as its titles state it
    has_index: bool = False  # its first column numbers the rows
    marks: list[Mark] = field(default_factory=list)  # of rows that held an event alone
    stretches: Callable[[float], list[Stretch]] | None = None  # where it is made of trials


def role_of(name: str) -> str:
    key = column_key(name)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(key)), "signal")


def signal_columns(table: Table, options: ReadOptions) -> list[int]:
    """Those that may be named by ``data.channel_names``."""
    names = table.names
    numeric = [column for column, is_numeric in enumerate(table.numeric) if is_numeric]
    columns = [column for column in numeric if role_of(names[column]) == "signal"]
    if not columns and [role_of(names[column]) for column in numeric].count("counter") == 1:
        columns = [column for column in numeric if role_of(names[column]) == "counter"]  # "sample", say
    if not columns:
        raise EEGTorchError(
            f"{table.name} has no column of signal among {listed([name for name in names if name])}. "
            "Rename the column, or give data.header=false."
        )

    def is_wanted(name: str) -> bool:
        return options.channels is None or any(
            column_key(name) in column_key(own) for own in options.channels
        )

    # An electrode's column is never passed over: its first bad cell is reported.
    return sorted({*columns, *(c for c, name in enumerate(names) if is_electrode(name) and is_wanted(name))})


def table_contents(table: Table, options: ReadOptions) -> Contents:
    names, classes = table.names, _class_column(table, options)
    signals = signal_columns(table, options)
    require_few_channels(table.name, len(signals), " Check data.layout.")
    likely = [c for c in signals if is_eeg(names[c]) and c != classes] or signals
    timed = [c for c, name in enumerate(names) if role_of(name) == "time" and c not in likely][:1]
    eager = likely + [c for c in timed if table.numeric[c]]
    known = dict(zip(eager, np.ascontiguousarray(table.numbers(eager, False).T), strict=True))

    def column(at: int) -> Numbers:
        if at not in known:
            known[at] = table.numbers([at], True)[:, 0]
        return known[at]

    rising = [c for c in likely if not is_electrode(names[c]) and only_rises(known[c])]
    rising = [] if rising == likely else rising
    index = [0] if table.has_index and signals[0] == 0 and len(signals) > 1 else []
    signals, likely = ([c for c in own if c not in rising + index] for own in (signals, likely))
    counters = [c for c in likely if not is_electrode(names[c]) and len(likely) > 1 and counts(known[c])]
    eeg = [c for c in likely if c not in counters] or likely
    clock = _clock(table, timed, rising, known)
    if not any(names[c] for c in eeg) and (counters or (clock and clock.is_hosts)):
        eeg = _lively_block(eeg, known)
    named = [
        c for c, name in enumerate(names) if table.numeric[c] and _COUNTS_SAMPLES.search(column_key(name))
    ]
    witnesses = (lost_samples(column(c)) for c in [*counters, *named] if c not in eeg)
    lost = next((own for own in witnesses if own is not None), None)
    sfreq, stretches = rate_and_stretches(table.name, clock, lost, table.sfreq or options.sfreq)
    if table.stretches and sfreq:
        stretches = table.stretches(sfreq)

    stored = signals + [c for c, name in enumerate(names) if name and table.numeric[c] and c not in signals]
    silent = [c for c in stored if role_of(names[c]) in ("time", "counter") and c not in signals]
    whole = [Stretch(0, len(known[eager[0]]), 0.0)]

    def fetch(picks: list[int], start: int, stop: int) -> NDArray[Any]:
        return np.stack([column(stored[pick])[start:stop] for pick in picks])

    @cache
    def marks() -> list[Mark]:
        of_classes = [] if classes is None else runs(table.texts(classes))
        if len(of_classes) > 1 or (options.label is not None and classes is not None):
            return of_classes
        coded = [c for c, name in enumerate(names) if is_marker(name) and c != classes]
        # Devices that name no column write their markers last.
        coded += [c for c in stored[-1:] if not names[c] and c not in eeg and np.mean(column(c) == 0) > 0.9]
        return sorted(
            {
                *table.marks,
                *of_classes,
                *(mark for c in _best(coded, names) for mark in pulses(table.texts(c))),
            }
        )

    return Contents(
        [names[c] or default for c, default in zip(stored, default_names(len(stored)), strict=True)],
        [unit if unit and microvolts_per(unit) else None for unit in (table.units[c] for c in stored)],
        [sfreq] * len(stored),
        fetch,
        lambda _: stretches or whole,
        eeg=[c in eeg for c in stored],
        unmentioned=[names[c] for c in silent],
        words=[name for c, name in enumerate(names) if name and c not in stored and role_of(name) != "time"],
        nameable=len(signals),
        marks=marks,
        classes="" if classes is None else "runs",
    )


def _best(markers: list[int], names: list[str]) -> list[int]:
    """Where one column gives the markers' values, those of their types say nothing more."""
    return [c for c in markers if "type" not in names[c].lower()] or markers


def _class_column(table: Table, options: ReadOptions) -> int | None:
    if options.label is None:
        return next((c for c, name in enumerate(table.names) if is_class(name)), None)
    keys = [column_key(name) or str(place) for place, name in enumerate(table.names, 1)]
    return keys.index(key) if (key := column_key(options.label)) in keys else None


def _clock(table: Table, timed: list[int], rising: list[int], known: dict[int, Numbers]) -> Clock | None:
    if timed and table.numeric[timed[0]]:
        return Clock(known[timed[0]], seconds_per(table.units[timed[0]] or table.names[timed[0]]))
    unnamed = [c for c, name in enumerate(table.names) if not name and not table.numeric[c]]
    for at in timed or unnamed[-1:]:
        if (seconds := _clock_times(table.texts(at))) is not None:
            return Clock(seconds, 1.0, is_hosts=True)
    if not rising:
        return None
    # A clock says more than a counter does.
    times = min((known[c] for c in rising), key=lambda own: own[-1] - own[0] == len(own) - 1)
    return Clock(times, is_hosts=bool(times[0] > 1e8))


def _clock_times(cells: Sequence[Any]) -> Numbers | None:
    """Seconds from ISO dates or from times of day."""
    if ":" not in str(cells[0]):
        return None
    dated = [cell.rstrip("Z") if "-" in cell else f"2000-01-01 {cell}" for cell in map(str, cells)]
    try:
        moments = np.array([re.sub(r"[+-]\d\d:\d\d$", "", cell) for cell in dated], dtype="datetime64[ns]")
    except (ValueError, OverflowError):
        return None
    seconds = (moments - moments[0]) / np.timedelta64(1, "s")
    return seconds if "-" in str(cells[0]) else np.unwrap(seconds, period=86400)


def _lively_block(columns: list[int], known: dict[int, Numbers]) -> list[int]:
    """A device's unnamed EEG: the first columns that change with most samples, and railed ones among them.

    Motion sensors are slower and smaller, and unused inputs are constant.
    """
    sizes = {c: np.abs(np.nan_to_num(known[c])).max() for c in columns}
    lively = [c for c in columns if np.mean(np.diff(known[c]) != 0) > 0.5]
    lively = [c for c in lively if sizes[c] > _LARGEST_MOTION] or lively
    is_railed = {c: sizes[c] > _LEAST_RAIL for c in columns}
    kept: list[int] = []
    for c in columns:
        is_off = bool(kept) and not sizes[c] and c < max(lively, default=0)
        if c in lively or is_railed[c] or is_off:
            kept.append(c)
        elif kept:
            break
    return kept or columns


def with_rows(table: Table, rows: NDArray[np.int64]) -> Table:
    return replace(
        table,
        numbers=lambda columns, lenient: table.numbers(columns, lenient)[rows],
        texts=lambda column: np.asarray(table.texts(column), object)[rows].tolist(),
    )
