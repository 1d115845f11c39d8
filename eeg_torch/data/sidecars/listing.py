"""What CHB-MIT's summaries and Siena's lists share: lines of ``key: value``, grouped by recording."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.text.decoding import decode
from eeg_torch.data.text.sheet import column_key
from eeg_torch.errors import EEGTorchError


class Line(NamedTuple):
    key: str  # in lower case, without numbers or spaces: "Seizure 2 End Time" gives "seizureendtime"
    value: str
    place: str


def lines_by_recording(
    file: DataFile, encoding: str | None, key: Callable[[str], str]
) -> dict[str, list[Line]]:
    """The lines after each ``File name``, that line included, by the ``key`` of the name.

    Their values are not checked here, so that a fault spoils no other recording.
    """
    recordings: dict[str, list[Line]] = {}
    current = None
    for line in _lines(file, encoding):
        if line.key == "filename":
            current = recordings.setdefault(key(line.value), [])
        if current is not None:
            current.append(line)
        elif line.key.endswith(("starttime", "endtime")):
            raise EEGTorchError(f"{line.place} gives a time before any line 'File name: ...'. Add that line.")
    if not recordings:
        raise EEGTorchError(f"{file} has no line 'File name: ...', so it lists no recording. Copy it again.")
    return recordings


def seizure_lines(lines: list[Line]) -> list[tuple[Line, Line]]:
    """Each seizure's start and end."""
    starts_and_ends = [line for line in lines if re.fullmatch("(seizure)?n?(start|end)time", line.key)]
    for index, line in enumerate(starts_and_ends):
        if index % 2 == 0 and "end" in line.key:
            raise EEGTorchError(f"{line.place} ends a seizure that has no start.")
        if index % 2 == 0 and not any("end" in after.key for after in starts_and_ends[index + 1 : index + 2]):
            raise EEGTorchError(f"{line.place} starts a seizure that has no end.")
    for line in lines:
        if line not in starts_and_ends and re.match("seizure(start|end|onset|offset|stop)", line.key):
            raise EEGTorchError(
                f"{line.place} should read 'Seizure start time: ...' or 'Seizure end time: ...'."
            )
    return list(zip(starts_and_ends[::2], starts_and_ends[1::2], strict=True))


def _lines(file: DataFile, encoding: str | None) -> Iterator[Line]:
    for number, text in enumerate(decode(file.read_bytes(), file, encoding).split("\n"), 1):
        key, _, value = text.replace("：", ":").replace("\u200b", "").partition(":")
        yield Line(re.sub(r"\d", "", column_key(key)), " ".join(value.split()), f"{file}, line {number},")
