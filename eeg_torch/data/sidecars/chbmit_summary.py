"""CHB-MIT's ``chbNN-summary.txt``. Seizures are in seconds, so its clock times are not needed."""

import re
from dataclasses import dataclass

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.recording import Event
from eeg_torch.data.sidecars.listing import Line, lines_by_recording, seizure_lines
from eeg_torch.errors import EEGTorchError


@dataclass(frozen=True)
class Summarised:
    """One recording's lines. They are checked only when read, so that a fault spoils no other recording."""

    lines: list[Line]

    def seizures(self) -> list[Event]:
        seizures = []
        for start, end in seizure_lines(self.lines):
            onset, stop = _seconds(start), _seconds(end)
            if stop <= onset:
                raise EEGTorchError(f"{end.place} ends a seizure at {stop:g} s that starts at {onset:g} s.")
            seizures.append(Event(onset, stop - onset, "seizure"))
        counts = [line for line in self.lines if line.key.startswith("numberofseizures")]
        if not counts and not seizures:
            raise EEGTorchError(f"{self.lines[0].place} names a file, but not its number of seizures.")
        if counts and counts[0].value.lstrip("0") != str(len(set(seizures))).lstrip("0"):
            raise EEGTorchError(
                f"{counts[0].place} counts {counts[0].value} seizures, but lists {len(set(seizures))}."
            )
        return seizures


def read_summary(file: DataFile, encoding: str | None = None) -> dict[str, Summarised]:
    """By the name of the EDF file, in lower case."""
    return {name: Summarised(lines) for name, lines in lines_by_recording(file, encoding, str.lower).items()}


def _seconds(line: Line) -> float:
    # Three digits after a mark may be thousands.
    if not (number := re.fullmatch(r"(\d+(?:[.,]\d\d?)?) ?(s|secs?|seconds?)?", line.value, re.I)):
        raise EEGTorchError(
            f"{line.place} holds '{line.value}', where a time such as '2996 seconds' belongs."
        )
    return float(number[1].replace(",", "."))
