"""The files that list a recording's events, in SzCORE's columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from eeg_torch.detection.alarms import Alarm

SZCORE_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def events_table(alarms: Sequence[Alarm], seconds: float) -> str:
    rows = [(alarm.onset, alarm.duration, alarm.label, f"{alarm.confidence:.2f}") for alarm in alarms]
    lines = [
        (f"{onset:.2f}", f"{duration:.2f}", kind, confidence, "n/a", "n/a", f"{seconds:.2f}")
        for onset, duration, kind, confidence in rows or [(0.0, seconds, "bckg", "n/a")]
    ]
    return "".join("\t".join(line) + "\n" for line in [SZCORE_COLUMNS, *lines])


def event_files(names: Sequence[str], out: Path) -> dict[str, Path]:
    return {name: out / f"{stem}_events.tsv" for name, stem in zip(names, _stems(names), strict=True)}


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
