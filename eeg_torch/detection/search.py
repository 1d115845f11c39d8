"""A trained model on long recordings. Of a recording, only its features are held."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.recording import Source, end_s
from eeg_torch.detection.alarms import Grid, alarms_of, event_type, smooth
from eeg_torch.detection.annotated import by_recording
from eeg_torch.detection.background import Rows
from eeg_torch.detection.event_scores import Timeline
from eeg_torch.detection.tracks import Track
from eeg_torch.errors import warn
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.models.detector import Detection
from eeg_torch.models.model import Model


def search(
    data_set: DataSet, extraction: Extraction, model: Model, detection: Detection
) -> Iterator[tuple[Timeline, Source]]:
    """What was found in each recording, as soon as it is done, and the recording."""
    stream = FeatureStream(data_set, extraction, has_working_rate=model.detection is not None)
    waiting = {entry.name: entry for entry in data_set.entries}
    target, rule = model.classes.index(detection.target), detection.rule
    for name, start_s, values in _recordings(stream, model):
        if any(skipped["recording"] == name for skipped in stream.meta["skipped"]):
            continue
        entry = waiting.pop(name)
        source = entry.open()
        grid = Grid.of(start_s, extraction, detection, source.sfreq)
        if model.detection is not None:
            values = Track.of(values, grid, detection).probabilities(detection, model.predict_features)
        smoothed = smooth(rule, values[:, target], grid)
        alarms = alarms_of(rule, smoothed, grid, event_type(detection.target))
        yield Timeline(name, entry.subject, grid, smoothed, rule.threshold, alarms, end_s(source)), source
    for name in sorted(waiting):
        warn(f"{name} could not be searched, so it has no list of events.")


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
