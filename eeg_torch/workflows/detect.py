"""The ``detect`` verb: a saved model on long recordings, and a list of events for each."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.data.dataset import Entry
from eeg_torch.data.recording import end_s
from eeg_torch.detection.alarms import Alarm
from eeg_torch.detection.annotated import by_recording
from eeg_torch.detection.background import Rows
from eeg_torch.detection.event_scores import Timeline
from eeg_torch.detection.saved import cutting_for, detection_for
from eeg_torch.errors import EEGTorchError, require_flag, warn
from eeg_torch.extraction.job import Config, Progress, no_progress, start_job
from eeg_torch.extraction.stored import is_stored
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.inputs import data_for, extraction_for, open_model
from eeg_torch.models.model import Model
from eeg_torch.report.event_figure import plot_timeline

SZCORE_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


class Found(NamedTuple):
    recording: str
    seconds: float
    alarms: Sequence[Alarm]
    file: Path


def detect(config: Config, out: Path, progress: Progress = no_progress) -> list[Found]:
    """Writes each recording's files as soon as it is done. Of a recording, only its features are held."""
    device = start_job(config)
    if is_stored(config):
        raise EEGTorchError("detect reads recordings, not features. Give data=folder data.root=PATH.")
    if out.suffix.lower() in (".tsv", ".csv") and not out.is_dir():
        raise EEGTorchError(f"out= names the folder for the lists of events, and {out} looks like a file.")
    model = open_model(config, device)
    detection = detection_for(model, config["detection"])
    extraction = extraction_for(model, cutting_for(model, config["window"]), config, device)
    data_set = data_for(model, config)
    entries = {entry.name: entry for entry in data_set.entries}
    files = {name: out / f"{stem}_events.tsv" for name, stem in zip(entries, _stems(entries), strict=True)}
    pictures = require_flag("pictures", config["pictures"])
    refuse_overwrite([*files.values(), *(_picture(file) for file in files.values())], config["overwrite"])

    stream = FeatureStream(data_set, extraction, config, progress, model.detection is not None)
    target, found = model.classes.index(detection.target), []
    for name, start_s, values in _recordings(stream, model):
        if any(skipped["recording"] == name for skipped in stream.meta["skipped"]):
            continue
        grid, rule = extraction.grid(start_s), detection.rule
        if model.detection is not None:
            values = detection.probabilities(model.predict_features, detection.track(values, grid))
        smoothed = rule.smooth(values[:, target], grid)
        alarms = rule.alarms(smoothed, grid, detection.event_type)
        source = entries[name].open()
        timeline = Timeline(
            name, entries[name].subject, grid, smoothed, rule.threshold, alarms, end_s(source)
        )
        _picture(files[name]).unlink(missing_ok=True)  # an earlier run's would not fit the new list
        with whole_file(files[name]) as draft:
            draft.write_text(events_table(alarms, timeline.end_s), "utf-8", newline="\n")
        if pictures:
            with whole_file(_picture(files[name])) as draft:
                plot_timeline(timeline, source, data_set.synthetic).savefig(draft)
        found.append(Found(name, timeline.end_s, alarms, files[name]))
    for name in sorted(entries.keys() - {one.recording for one in found}):
        warn(f"{name} could not be searched, so no list of events was written for it.")
    return found


def events_table(alarms: Sequence[Alarm], seconds: float) -> str:
    rows = [(alarm.onset, alarm.duration, alarm.label, f"{alarm.confidence:.2f}") for alarm in alarms]
    lines = [
        (f"{onset:.2f}", f"{duration:.2f}", kind, confidence, "n/a", "n/a", f"{seconds:.2f}")
        for onset, duration, kind, confidence in rows or [(0.0, seconds, "bckg", "n/a")]
    ]
    return "".join("\t".join(line) + "\n" for line in [SZCORE_COLUMNS, *lines])


def _recordings(stream: FeatureStream, model: Model) -> Iterator[tuple[str, NDArray[np.float64], Rows]]:
    """The times of each one's windows, with their features; for a window model, with their probabilities."""

    def pieces() -> Iterator[tuple[str, NDArray[np.float64], torch.Tensor]]:
        for part in stream:
            values = part.features if model.detection else model.predict_features(part.features)
            for name, rows in by_recording(part):
                yield name, part.rows["start_s"].to_numpy()[rows], values[rows]

    for name, own in groupby(pieces(), itemgetter(0)):
        _, start_s, values = zip(*own, strict=True)
        yield name, np.concatenate(start_s), torch.cat(values).numpy()


def _picture(file: Path) -> Path:
    return file.with_suffix(".png")


def _stems(entries: dict[str, Entry]) -> list[str]:
    """Each file's stem. Those that would collide take on their folders, then their ending, then a number."""

    def forms(number: int, name: str) -> list[str]:
        parts = [part for part in PurePosixPath(name).parts if part not in ("/", "..")]
        stem = re.sub(r"(?<=.)\.[A-Za-z]\w{0,4}$", "", parts[-1])
        whole = "_".join(parts).replace(".", "_")
        texts = [stem, "_".join([*parts[:-1], stem]), whole, f"{whole}_{number}"]
        return [re.sub(r'[\\:*?"<>|\x00-\x1f]', "_", text) for text in texts]

    choices = [forms(number, name) for number, name in enumerate(entries, start=1)]
    while True:
        # Some file systems ignore case, and how accents are stored.
        keys = [unicodedata.normalize("NFC", own[0]).casefold() for own in choices]
        counts = Counter(keys)
        if len(counts) == len(keys):
            return [own[0] for own in choices]
        choices = [
            (own[1:] or own) if counts[key] > 1 else own for own, key in zip(choices, keys, strict=True)
        ]
