"""The ``inspect`` verb: what a file or folder holds, and a command that would train on it."""

import re
import shlex
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.epochs import INSTANT_S, could_be_a_class
from eeg_torch.data.formats.variables import variables_of
from eeg_torch.data.labelling import class_like_fields
from eeg_torch.data.recording import Event, Extras, end_s, extras
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.task import better_task, task_on_command_line
from eeg_torch.data.walking import existing_path, walk
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, recorded_warnings

_MOST_OPENED = 100
_STAND_IN_RATE = 250
_LONGEST_ROW_S, _WINDOW_S = 30, 4
_FEWEST_OF_A_CLASS = 4
_MOST_CLASSES = 12
_PERSON = r"(sub(j(ect)?)?|participant|patient|person|pat|[sp])[ _-]?\d+"
_SESSION = r"(ses(s(ion)?)?|day|visit)[ _-]?\d+"
_LIKELY_CLASS = re.compile("group|diagnosis|class|label|condition|task", re.I)


@dataclass(frozen=True)
class Opened:
    """What one recording holds."""

    entry: Entry
    channels: list[str]
    sfreq: float
    seconds: float
    longest_s: float  # without a gap
    stretches: int
    events: list[Event]
    extras: Extras


@dataclass(frozen=True)
class Inspection:
    data_set: DataSet
    opened: list[Opened]  # all, or an even sample
    faults: list[str]
    remarks: list[str]
    states_rate: bool
    command: str
    advice: str  # what the command still needs, if anything

    @property
    def events(self) -> Counter[str]:
        return Counter(event.label for own in self.opened for event in own.events)


def inspect(path: str, options: Mapping[str, Any]) -> Inspection:
    """``options`` are ``data.*`` keys. Without a ``name``, the kind of data set is guessed."""
    root = existing_path(path, "a recording, a folder or zip of them, or a manifest")
    with warnings.catch_warnings(action="ignore", category=EEGTorchWarning):
        try:
            config, states_rate = _config(root, dict(options)), True
        except EEGTorchError as fault:
            if "does not state its sampling rate" not in str(fault):
                raise
            config, states_rate = _config(root, {**options, "sfreq": _STAND_IN_RATE}), False
        with recorded_warnings() as remarks:
            data_set, opened, faults = open_data_set(config), [], []
            for entry in data_set.entries[:: -(-len(data_set.entries) // _MOST_OPENED)]:
                try:
                    opened.append(_opened(entry))
                except EEGTorchError as fault:
                    faults.append(str(fault))
    keys = {"data": config.pop("name"), "data.root": path} | {
        f"data.{k}": v for k, v in config.items() if k != "root"
    }
    keys |= {"data.sfreq": "HZ"} if not states_rate else {}
    keys |= {"unreadable": "skip"} if faults else {}
    training, advice = _training(data_set, opened)
    words = (
        f"{key}={f'[{_joined(value)}]' if isinstance(value, list) else value}"
        for key, value in (keys | training).items()
    )
    advice += "" if states_rate else " The files state no rate: put it in the place of HZ."
    command = shlex.join(["eeg-torch", "train", *words])
    return Inspection(
        data_set, opened, faults, list(dict.fromkeys(remarks)), states_rate, command, advice.strip()
    )


def _joined(names: list[Any]) -> str:
    return ",".join(
        str(name) if re.fullmatch(r"[\w.-]+", str(name), re.ASCII) else f'"{name}"' for name in names
    )


def _config(root: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The first kind of data set that has a readable recording."""
    faults = []
    for name in [options.pop("name")] if "name" in options else _kinds(root):
        config = {"name": name, "root": str(root), **options}
        try:
            data_set = open_data_set(config)
            if name == "folder" and "pattern" not in options and (pattern := _pattern(data_set)):
                config["pattern"] = pattern
            data_set.first_readable(skip=len(data_set.entries) > 1)
            if name == "arrays" and not data_set.labels:
                continue
        except EEGTorchError as fault:
            if "does not state its sampling rate" in str(fault):
                raise
            faults.append(fault)
        else:
            return config
    raise faults[-1] if faults else EEGTorchError(f"{root} holds no labelled trials.")


def _kinds(root: Path) -> list[str]:
    """Those that it could be, the most particular first."""
    ending = root.suffix.lower()
    if root.is_dir() or ending == ".zip":
        is_bonn = all(
            re.fullmatch(r"[ZONFS]\d{3}\.txt", own.parts[-1], re.I) for own in walk(root) if own.file
        )
        return [*["bonn"] * is_bonn, "bids", "chbmit", "siena", "folder"]
    if ending in (".npz", ".mat"):
        return (
            ["arrays", "folder"]
            if any(own.ndim == 3 for own in variables_of(DataFile(root)).values())
            else ["folder"]
        )
    return ["manifest", "folder"] if ending in (".csv", ".tsv", ".txt") else ["folder"]


def _pattern(data_set: DataSet) -> str | None:
    """Where the folders or the files' names are those of people and sessions."""
    paths = [entry.name.split("/") for entry in data_set.entries]
    if len({len(parts) for parts in paths}) > 1 or len(paths) < 2:
        return None
    fields = []
    for names in list(zip(*paths, strict=True))[:-1]:
        kinds = {
            "{subject}": _PERSON,
            "{session}": _SESSION,
            "{label}": ".*" if len(set(names)) > 1 else "(?!)",
        }
        fits = (
            field for field, form in kinds.items() if all(re.fullmatch(form, name, re.I) for name in names)
        )
        fields.append(next((field for field in fits if field not in fields), "*"))
    starts = [re.match(rf"({_PERSON})(?P<mark>[_ .R-])", parts[-1], re.I) for parts in paths]
    marks = {start["mark"] if start else "" for start in starts}
    name = (
        f"{{subject}}{marks.pop()}*" if len(marks) == 1 and all(starts) and "{subject}" not in fields else "*"
    )
    pattern = "/".join([*fields, name])
    return pattern if "{subject}" in pattern else None


def _opened(entry: Entry) -> Opened:
    source = entry.open()
    longest = max(stop - start for start, stop, _ in source.stretches) / source.sfreq
    timing = source.sfreq, end_s(source), longest, len(source.stretches)
    notes = extras(source)
    return Opened(
        entry,
        source.channels,
        *timing,
        entry.events_of(source),
        Extras(notes.left_out, notes.bad, list, notes.classes),
    )


def _training(data_set: DataSet, opened: list[Opened]) -> tuple[dict[str, Any], str]:
    """The keys beyond those for reading, and advice."""
    keys: dict[str, Any] = {}
    rates = Counter(own.sfreq for own in opened)
    if len(rates) > 1:
        keys["resample"] = f"{min(rates):g}"
    if len({tuple(own.channels) for own in opened}) > 1:
        shared = [
            name
            for name in opened[0].channels
            if all(name in [*own.channels, *own.extras.bad] for own in opened)
        ]
        keys |= {"data.channels": shared} if 0 < len(shared) < len(opened[0].channels) else {}
    fields = sorted(class_like_fields(data_set), key=lambda name: not _LIKELY_CLASS.search(name))
    fields = [name for name in fields if name not in ("session", "run")]
    events = [event for own in opened for event in own.events if could_be_a_class(event)]
    counts = Counter(event.label for event in events)
    least = 2 if any(own.extras.classes for own in opened) else _FEWEST_OF_A_CLASS
    classes = sorted(name for name, count in counts.most_common(_MOST_CLASSES) if count >= least)
    if len(data_set.labels) > 1 or (len(classes) < 2 and fields):
        keys |= {} if len(data_set.labels) > 1 else {"data.label": fields[0]}
        task = better_task(
            data_set.labels if len(data_set.labels) > 1 else class_like_fields(data_set)[fields[0]]
        )
        lengths = [own.longest_s for own in opened]
        is_whole = max(lengths) <= _LONGEST_ROW_S and max(lengths) == min(lengths)
    elif len(classes) > 1:
        keys["epochs.events"], task = classes, better_task(classes)
        lengths = [event.duration for event in events if event.label in classes]
        if min(lengths) < INSTANT_S:
            keys, lengths = keys | {"epochs.start": 0, "epochs.stop": 1}, [1]
        is_whole = max(lengths) <= _WINDOW_S and max(lengths) == min(lengths)
        lengths = [median(lengths) / 2 if median(lengths) > 1 else median(lengths)]
    else:
        return (
            keys,
            "It has no classes yet: give it a folder for each, or data.pattern or data.label.",
        )
    if task:
        keys["task"] = task_on_command_line(task)
    if not is_whole:
        keys["window.seconds"] = f"{min(_WINDOW_S, int(min(lengths) * 10) / 10 or 0.1):g}"
    groups = len({entry.subject or entry.name for entry in data_set.entries})
    if groups == 1 < len(data_set.entries):
        keys["cv.within"], groups = "subject", len(data_set.entries)
    folds = min(5, groups if groups > 1 else max(2, min(counts[name] for name in classes or counts or [""])))
    return keys | {"experiment": "evoked" if "epochs.stop" in keys else "recommended", "cv.folds": folds}, ""
