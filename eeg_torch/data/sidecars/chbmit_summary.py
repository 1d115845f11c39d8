"""CHB-MIT's ``chbNN-summary.txt``. Seizures are in seconds, so its clock times are not needed."""

import re

from eeg_torch.data.recording import Event
from eeg_torch.data.sidecars.listing import Line, seizure_lines
from eeg_torch.errors import EEGTorchError


def summarised_seizures(lines: list[Line]) -> list[Event]:
    """From one recording's lines."""
    seizures = []
    for start, end in seizure_lines(lines):
        onset, stop = _seconds(start), _seconds(end)
        if stop <= onset:
            raise EEGTorchError(f"{end.place} ends a seizure at {stop:g} s that starts at {onset:g} s.")
        seizures.append(Event(onset, stop - onset, "seizure"))
    counts = [line for line in lines if line.key.startswith("numberofseizures")]
    if not counts and not seizures:
        raise EEGTorchError(f"{lines[0].place} names a file, but not its number of seizures.")
    listed = len(set(seizures))
    if counts and counts[0].value.lstrip("0") != str(listed).lstrip("0"):
        raise EEGTorchError(f"{counts[0].place} counts {counts[0].value} seizures, but lists {listed}.")
    return seizures


def _seconds(line: Line) -> float:
    # Three digits after a mark may be thousands.
    if not (number := re.fullmatch(r"(\d+(?:[.,]\d\d?)?) ?(s|secs?|seconds?)?", line.value, re.I)):
        raise EEGTorchError(
            f"{line.place} holds '{line.value}', where a time such as '2996 seconds' belongs."
        )
    return float(number[1].replace(",", "."))
