"""The files that list a recording's events, in SzCORE's columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path, PurePosixPath

from eeg_torch.detection.alarms import Alarm
from eeg_torch.errors import warn

SZCORE_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_BIDS_NAME = re.compile(
    r"(?P<stem>(?P<subject>sub-[^\W_][^_\\]*)(_(?P<session>ses-[^_\\]+))?(_[^\\]*)?)_(?P<kind>i?eeg)\.\w+"
)


def events_table(alarms: Sequence[Alarm], seconds: float, start: datetime | None = None) -> str:
    date = "n/a" if start is None else start.isoformat(" ", "seconds")
    rows = [(alarm.onset, alarm.duration, alarm.label, f"{alarm.confidence:.2f}") for alarm in alarms]
    lines = [
        (f"{onset:.2f}", f"{duration:.2f}", kind, confidence, "n/a", date, f"{seconds:.2f}")
        for onset, duration, kind, confidence in rows or [(0.0, seconds, "bckg", "n/a")]
    ]
    return "".join("\t".join(line) + "\n" for line in [SZCORE_COLUMNS, *lines])


def event_files(names: Sequence[str], out: Path) -> dict[str, list[Path]]:
    """Each recording's file; for one with a BIDS name, also the place where SzCORE's evaluator looks."""
    files = {name: [out / f"{stem}_events.tsv"] for name, stem in zip(names, _stems(names), strict=True)}
    in_tree = {name: _place_in_tree(PurePosixPath(name).name, out) for name in names}
    counts = Counter(in_tree.values())
    for name, file in in_tree.items():
        if file is None or counts[file] > 1:
            continue
        if (file.parent / PurePosixPath(name).name).exists():
            warn(
                f"{out} holds the recordings, so no BIDS tree is written: it would replace their annotations."
            )
        else:
            files[name].append(file)
    return files


def _place_in_tree(name: str, out: Path) -> Path | None:
    if not (parts := _BIDS_NAME.fullmatch(name)):
        return None
    return out / parts["subject"] / (parts["session"] or "") / parts["kind"] / f"{parts['stem']}_events.tsv"


def _stems(names: Sequence[str]) -> list[str]:
    """Each file's stem. Those that would collide take on their folders, then their ending, then a number."""

    def forms(number: int, name: str) -> list[str]:
        parts = [part for part in PurePosixPath(name).parts if part not in ("/", "..")]
        stem = re.sub(r"(?<=.)\.[A-Za-z]\w{0,4}$", "", parts[-1])
        whole = "_".join(parts).replace(".", "_")
        texts = [stem, "_".join([*parts[:-1], stem]), whole, f"{whole}_{number}"]
        return [re.sub(r'[\\:*?"<>|\x00-\x1f]', "_", text) for text in texts]

    choices = [forms(number, name) for number, name in enumerate(names, start=1)]
    while True:
        # Some file systems ignore case, and how accents are stored.
        keys = [unicodedata.normalize("NFC", own[0]).casefold() for own in choices]
        counts = Counter(keys)
        if len(counts) == len(keys):
            return [own[0] for own in choices]
        choices = [
            (own[1:] or own) if counts[key] > 1 else own for own, key in zip(choices, keys, strict=True)
        ]
