"""What the corpora of long recordings share: finding their files, and one set of channels for them all."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eeg_torch.data.annotations import distrust
from eeg_torch.data.channels import LONGITUDINAL_PAIRS, find, listed
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.formats.edf import header_labels
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import file_entry
from eeg_torch.data.recording import Event, Source
from eeg_torch.data.seizure_marks import role_of
from eeg_torch.data.walking import Found, beside, walk
from eeg_torch.errors import EEGTorchError, warn

Sidecar = Callable[[Source | None], list[Event] | None]  # without a source, it only serves to count


@dataclass(frozen=True)
class Member:
    file: DataFile
    subject: str
    sidecar: Sidecar


def corpus_files(root: Path, pattern: str, wanted: str) -> tuple[list[Found], list[Found]]:
    """The recordings, whose names match ``pattern``, and all files. ``root`` may be one recording."""
    is_lone = root.is_file() and DataFile(root).ending != ".zip"
    under = [found for found in walk(root) if found.file]
    recordings = [found for found in under if re.fullmatch(pattern, found.parts[-1], re.I)]
    if not recordings:
        raise EEGTorchError(f"{root} holds no {wanted}. For other files, use data=folder or data=manifest.")
    return recordings, beside(root) if is_lone else under


def by_name(found: Sequence[Found], pattern: str = ".*") -> dict[str, DataFile]:
    """The files whose names match, by those names in lower case."""
    files: dict[str, DataFile] = {}
    for _, file in found:
        if file and re.fullmatch(pattern, file.name, re.I):
            first = files.setdefault(file.name.lower(), file)
            if first != file:
                raise EEGTorchError(f"{file.name} is there twice: {first} and {file}. Remove one of them.")
    return files


def unless_faulty(read: Callable[..., list[Event] | None], *arguments: object) -> list[Event] | None:
    try:
        return read(*arguments)
    except EEGTorchError as fault:
        distrust(str(fault))
        return None


def edf_corpus(name: str, members: list[Member], options: ReadOptions) -> DataSet:
    """Read by default as the longitudinal pairs. A file that cannot give the channels is left out."""
    labels = [_labels(member.file, options) for member in members]
    if options.channels is None and options.montage != "average":
        counts = Counter(own for own in labels if own)
        usual = [
            pair
            for pair in LONGITUDINAL_PAIRS
            if 2 * sum(count for own, count in counts.items() if _gives(own, pair)) > counts.total()
        ]
        if usual and (rare := [pair for pair in LONGITUDINAL_PAIRS if pair not in usual]):
            warn(f"The pairs {listed(rare)} are not read, as half of the recordings or more lack them.")
        options = replace(options, channels=usual or None)
    lacking = {own: [c for c in options.channels or () if not _gives(own, c)] for own in set(labels) if own}
    missing = [lacking.get(own, []) for own in labels]
    if any(missing) and not all(missing):  # where all lack one, opening the first says so
        _warn_of_left_out([m for m, lost in zip(members, missing, strict=True) if lost], missing)
        members = [member for member, lost in zip(members, missing, strict=True) if not lost]
    entries = [
        replace(
            file_entry(member.file.name, member.file, options, subject=member.subject), sidecar=member.sidecar
        )
        for member in members
    ]
    return DataSet(name, entries)


def _labels(file: DataFile, options: ReadOptions) -> tuple[str, ...]:
    """None at all for a damaged file, whose fault is told when it is opened."""
    with suppress(EEGTorchError):
        return tuple(options.channel_names or dict.fromkeys(header_labels(file)))
    return ()


def _gives(labels: Sequence[str], channel: str) -> bool:
    with suppress(EEGTorchError):  # a doubt between two channels is told when the file is opened
        return find(labels, channel, "") is not None
    return True


def _warn_of_left_out(members: list[Member], missing: list[list[str]]) -> None:
    events = [event for member in members for event in unless_faulty(member.sidecar, None) or ()]
    count = sum(role_of(event.label) is not None for event in events)
    seizures = "1 seizure" if count == 1 else f"{count} seizures"
    channels = list(dict.fromkeys(channel for lost in missing for channel in lost))
    warn(
        f"{len(members)} of {len(missing)} recordings, with {seizures}, "
        f"are left out: {listed([member.file.name for member in members])}. They cannot give all of "
        f"{listed(channels)}. data.channels can name channels that they have."
    )
