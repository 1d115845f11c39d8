"""Siena's ``Seizures-list-PNxx.txt``, whose times are clock times, not always typed alike."""

import re

from eeg_torch.data.recording import Event
from eeg_torch.data.sidecars.listing import Line, seizure_lines
from eeg_torch.errors import EEGTorchError, warn

_DAY_S = 86400
_CLOCK = re.compile(r"(?<![\d.:])(\d ?\d|\d) ?[.:] ?(\d ?\d) ?[.:] ?(\d\d)(?!\d)(?: ?([AP])\.?M\b)?", re.I)
_SAME_CLOCK_S = 2
_END_TOLERANCE_S = 30  # many files run 20 s past their listed end


def listed_seizures(
    lines: list[Line], seconds: float | None = None, header_clock: int | None = None
) -> list[Event]:
    """From one recording's lines. Its length, and its start by its own header, are used where known."""
    start, end = _registration(lines, "start"), _registration(lines, "end")
    if start is None:
        raise EEGTorchError(f"{lines[0].place} names a file, but not its registration start time.")
    if seconds is not None and header_clock is not None and _apart(start, header_clock) > _SAME_CLOCK_S:
        start = _trusted_start(lines[0], start, end, seconds, header_clock)
    if seconds is None:
        seconds = _DAY_S if end is None else (end - start) % _DAY_S
    seizures = []
    for first, last in seizure_lines(lines):
        onset, stop = ((_clock(line) - start) % _DAY_S for line in (first, last))
        seizure = f"{lines[0].value} has a seizure from {first.value} to {last.value}"
        if onset >= seconds:
            raise EEGTorchError(f"{first.place} {seizure}, which begins outside its recording.")
        if stop <= onset:
            raise EEGTorchError(f"{last.place} {seizure}, which does not end after it begins.")
        if stop > seconds + _SAME_CLOCK_S:
            raise EEGTorchError(
                f"{last.place} {seizure}, which ends {stop - seconds:g} s after its recording does "
                f"(at {_written(start + seconds)})."
            )
        seizures.append(Event(float(onset), float(stop - onset), "seizure"))
    if not seizures:
        raise EEGTorchError(f"{lines[0].place} names a file, but no seizure's start and end time.")
    return seizures


def _registration(lines: list[Line], side: str) -> int | None:
    lines = [line for line in lines if line.key == f"registration{side}time"]
    clocks = [_clock(line) for line in lines]
    if side == "start" and len(set(clocks)) > 1:
        other = next(line for line, clock in zip(lines, clocks, strict=True) if clock != clocks[0])
        raise EEGTorchError(
            f"{other.place} starts a file at {other.value}, and another line at {lines[0].value}."
        )
    return clocks[0] if clocks else None


def _trusted_start(named: Line, listed: int, end: int | None, seconds: float, header: int) -> int:
    """The header's start only where it, and not the list's, leads to the listed end."""
    fits = [
        end is not None and _apart(start + seconds, end) <= _END_TOLERANCE_S for start in (listed, header)
    ]
    is_header = fits == [False, True]
    used = "The header's is used, as it fits the listed end." if is_header else "The list's is used."
    warn(
        f"{named.place} {named.value} starts at {_written(listed)} by the list, "
        f"but at {_written(header)} by its header. {used}"
    )
    return header if is_header else listed


def file_key(name: str) -> str:
    """``PN06-1`` for ``PNO6-1.edf``, with its letter O; ``PN01-1`` for ``PN01.edf`` and ``PN01-.edf``."""
    stem = re.sub("[‐-―−]", "-", name.upper().replace(" ", "")).removesuffix(".EDF").replace("O", "0")
    return re.sub(r"^(PN\d+)-?$", r"\1-1", stem)


def _clock(line: Line) -> int:
    """Seconds since midnight."""
    found = _CLOCK.findall(line.value)
    hour, minute, second = (int(part.replace(" ", "")) for part in found[0][:3]) if found else (24, 0, 60)
    if hour > 24 or minute > 59 or second > 59:
        raise EEGTorchError(f"{line.place} holds '{line.value}', where a time such as 19.58.36 belongs.")
    if len(found) > 1:
        warn(f"{line.place} gives more than one time ({line.value}); the first is used.")
    if half := found[0][3].upper():
        hour = hour % 12 + 12 * (half == "P")
    return hour % 24 * 3600 + minute * 60 + second


def _apart(one: float, other: float) -> float:
    return min((one - other) % _DAY_S, (other - one) % _DAY_S)


def _written(clock: float) -> str:
    return f"{int(clock) // 3600 % 24:02}.{int(clock) // 60 % 60:02}.{int(clock) % 60:02}"
