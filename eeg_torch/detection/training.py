"""Fits a detector on whole recordings, and chooses its rule for alarms by folds within them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import alarms_of, event_type, smooth
from eeg_torch.detection.background import Estimate, Rows
from eeg_torch.detection.event_scores import LONGEST_EVENT_S, Timeline, count_events, event_scores
from eeg_torch.detection.tracks import Track
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.detector import AlarmRule, Detection
from eeg_torch.models.networks.options import in_subfolder
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.models.splits import assign_folds

# Each holds AlarmRule's default.
CANDIDATES: Mapping[str, Sequence[float]] = {
    "smoothing_s": (6.0, 10.0, 18.0),
    "threshold": (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97),
    "least_s": (4.0, 8.0, 14.0),
}
_INNER_FOLDS = 3
_FEWEST_EVENTS = 5
# Event F1 alone would reward an alarm that never stops, and could not tell a safe rule from a lucky one.
_WINDOW_F1_WEIGHT = 0.25
_COST_OF_A_STEP = 0.01  # away from the default


@dataclass(frozen=True)
class Annotated:
    """A recording to train or score on."""

    name: str
    subject: str
    group: int
    track: Track
    labels: NDArray[np.int64]  # the class of each window: 0 is the background, and -1 is left out
    reference: Sequence[Event]  # the events to find
    end_s: float
    resting: Estimate | None  # of the windows of class 0


class Detector(NamedTuple):
    pipeline: Pipeline
    detection: Detection
    is_tuned: bool = False

    def probabilities(self, recording: Annotated) -> Rows:
        return recording.track.probabilities(self.detection, self.pipeline)

    def timeline(self, recording: Annotated, probability: Rows) -> Timeline:
        rule, grid = self.detection.rule, recording.track.grid
        smoothed = smooth(rule, probability, grid)
        alarms = alarms_of(rule, smoothed, grid, event_type(self.detection.target))
        place = recording.name, recording.subject, grid
        return Timeline(*place, smoothed, rule.threshold, alarms, recording.end_s, recording.reference)


@dataclass(frozen=True)
class DetectorTraining:
    """``detection`` is yet to be fitted, and ``free`` names the fields of its rule that are to be chosen."""

    detection: Detection
    free: Sequence[str]
    classes: Sequence[str]
    make_pipeline: Callable[[], Pipeline]
    ratio: float
    max_rows: int
    device: torch.device
    longest_s: float = LONGEST_EVENT_S

    @property
    def target(self) -> int:
        return self.classes.index(self.detection.target)

    def fit(self, recordings: Sequence[Annotated], seed: int) -> Detector:
        """It sees these recordings and no others."""
        probabilities = self._out_of_fold(recordings, seed)
        detector = self._fit_windows(recordings, seed)
        if probabilities is None:
            return detector
        rule = self._best_rule(recordings, probabilities)
        return Detector(detector.pipeline, replace(detector.detection, rule=rule), is_tuned=True)

    def _fit_windows(self, recordings: Sequence[Annotated], seed: int) -> Detector:
        resting = [one.resting[:2] for one in recordings if one.resting]
        detection = replace(self.detection, typical=np.median(resting, 0).tolist() if resting else ())
        chosen = list(zip(recordings, self._subsample(recordings, seed), strict=True))
        features = torch.cat([one.track.inputs(detection, windows) for one, windows in chosen])
        labels = np.concatenate([one.labels[windows] for one, windows in chosen])
        groups = np.concatenate([np.full(len(windows), one.group) for one, windows in chosen])
        tensors = [torch.as_tensor(part, device=self.device) for part in (features, labels, groups)]
        pipeline = self.make_pipeline()
        pipeline.fit(TrainingRows(tensors[0], tensors[1], tensors[2], len(self.classes), seed))
        return Detector(pipeline.eval(), detection)

    def _subsample(self, recordings: Sequence[Annotated], seed: int) -> list[NDArray[np.int64]]:
        """Each recording's training windows: no class has over ``ratio`` times those of the target."""
        labels = np.concatenate([one.labels for one in recordings])
        members = [np.flatnonzero(labels == label) for label in range(len(self.classes))]
        sizes = np.minimum([len(own) for own in members], self.ratio * len(members[self.target]))
        sizes = np.ceil(sizes * min(1, self.max_rows / sizes.sum())).astype(int)
        random = np.random.default_rng(seed)
        kept = np.zeros(len(labels), bool)
        for own, size in zip(members, sizes, strict=True):
            kept[random.choice(own, size, replace=False)] = True
        edges = np.cumsum([len(one.labels) for one in recordings])[:-1]
        return [np.flatnonzero(own) for own in np.split(kept, edges)]

    def _out_of_fold(self, recordings: Sequence[Annotated], seed: int) -> list[Rows] | None:
        """The target's probability from models that saw nothing of the group; None if there is too little."""
        groups = np.array([one.group for one in recordings])
        events = np.array([len(one.reference) for one in recordings])
        if not self.free or events.sum() < _FEWEST_EVENTS or len(set(groups[events > 0])) < 2:
            return None
        folds = assign_folds(events > 0, groups, [1.0] * _INNER_FOLDS, seed)
        found: dict[int, Rows] = {}
        for fold in np.unique(folds):
            training = [one for one, own in zip(recordings, folds, strict=True) if own != fold]
            if not all(any((one.labels == label).any() for one in training) for label in (0, self.target)):
                return None
            with in_subfolder(f"rule-{fold}"):
                detector = self._fit_windows(training, seed)
            for place in np.flatnonzero(folds == fold).tolist():
                found[place] = detector.probabilities(recordings[place])[:, self.target]
        return [found[place] for place in range(len(recordings))]

    def _best_rule(self, recordings: Sequence[Annotated], probabilities: Sequence[Rows]) -> AlarmRule:
        start = self.detection.rule
        choices = {key: CANDIDATES[key] if key in self.free else [getattr(start, key)] for key in CANDIDATES}
        grids = [one.track.grid for one in recordings]
        labels = np.concatenate([one.labels for one in recordings])
        merit: dict[AlarmRule, float] = {}
        for smoothing_s in choices["smoothing_s"]:
            smoothing = replace(start, smoothing_s=smoothing_s)
            smoothed = list(map(partial(smooth, smoothing), probabilities, grids))
            scored, is_target = np.concatenate(smoothed)[labels >= 0], labels[labels >= 0] == self.target
            for threshold, least_s in product(choices["threshold"], choices["least_s"]):
                rule = replace(smoothing, threshold=threshold, least_s=least_s)
                called = scored >= threshold
                window_f1 = 2 * (called & is_target).sum() / (called.sum() + is_target.sum())
                event_f1 = event_scores(
                    count_events(one.reference, alarms_of(rule, own, grid, ""), grid, self.longest_s)
                    for one, own, grid in zip(recordings, smoothed, grids, strict=True)
                )["f1"]
                steps = sum(
                    abs(values.index(getattr(rule, key)) - values.index(getattr(start, key)))
                    for key, values in choices.items()
                )
                merit[rule] = event_f1 + _WINDOW_F1_WEIGHT * window_f1 - _COST_OF_A_STEP * steps
        return max(merit, key=merit.__getitem__)
