"""Fits a detector on whole recordings, and chooses its rule for alarms by folds within them.

The choice of a rule maximises event F1 plus a quarter of window F1, less 0.01 for each step away from the
defaults.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import alarms_of, event_type, smooth
from eeg_torch.detection.background import Estimate, Rows
from eeg_torch.detection.event_scores import Horizon, Timeline, detection_scores
from eeg_torch.detection.forecast_scores import forecast_scores
from eeg_torch.detection.tracks import Track
from eeg_torch.features.disk_rows import stacked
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
_WINDOW_WEIGHT = 0.25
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
    horizon: Horizon | None = None

    def timeline(self, rule: AlarmRule, smoothed: NDArray[np.float64], label: str = "") -> Timeline:
        grid = self.track.grid
        found = smoothed, rule.threshold, alarms_of(rule, smoothed, grid, label)
        return Timeline(self.name, self.subject, grid, *found, self.end_s, self.reference, self.horizon)


class Detector(NamedTuple):
    pipeline: Pipeline
    detection: Detection
    is_tuned: bool = False

    def probabilities(self, recording: Annotated) -> Rows:
        return recording.track.probabilities(self.detection, self.pipeline)

    def timeline(self, recording: Annotated, probability: Rows) -> Timeline:
        rule, label = self.detection.rule, event_type(self.detection.target)
        return recording.timeline(rule, smooth(rule, probability, recording.track.grid), label)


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
    n_channels: int = 1
    sfreq: float | None = None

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
        features = stacked([one.track.inputs(detection, windows) for one, windows in chosen])
        labels = np.concatenate([one.labels[windows] for one, windows in chosen])
        groups = np.concatenate([np.full(len(windows), one.group) for one, windows in chosen])
        tensors = [torch.as_tensor(part, device=self.device) for part in (labels, groups)]
        pipeline = self.make_pipeline()
        pipeline.fit(
            TrainingRows(
                features.to(self.device),
                tensors[0],
                tensors[1],
                len(self.classes),
                seed,
                self.n_channels,
                sfreq=self.sfreq,
            )
        )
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
        labels = np.concatenate([one.labels for one in recordings])
        merit: dict[AlarmRule, float] = {}
        for smoothing_s, least_s in product(choices["smoothing_s"], choices["least_s"]):
            timing = replace(start, smoothing_s=smoothing_s, least_s=least_s)
            smoothed = [
                smooth(timing, own, one.track.grid)
                for one, own in zip(recordings, probabilities, strict=True)
            ]
            scored, is_target = np.concatenate(smoothed)[labels >= 0], labels[labels >= 0] == self.target
            for threshold in choices["threshold"]:
                rule = replace(timing, threshold=threshold)
                timelines = [one.timeline(rule, own) for one, own in zip(recordings, smoothed, strict=True)]
                steps = sum(
                    abs(values.index(getattr(rule, key)) - values.index(getattr(start, key)))
                    for key, values in choices.items()
                )
                merit[rule] = self._merit(timelines, scored >= threshold, is_target) - _COST_OF_A_STEP * steps
        return max(merit, key=merit.__getitem__)

    def _merit(
        self, timelines: Sequence[Timeline], called: NDArray[np.bool_], is_target: NDArray[np.bool_]
    ) -> float:
        if self.detection.past_only:
            # Pre-ictal spans are so long that both kinds of F1 would reward an alarm that never stops.
            scores = forecast_scores(timelines)
            of_events = (scores["sensitivity"] or 0) - (scores["chance_sensitivity"] or 0)
            of_windows = called[is_target].mean() - called[~is_target].mean()
        else:
            of_events = detection_scores(timelines)["f1"]
            of_windows = 2 * (called & is_target).sum() / (called.sum() + is_target.sum())
        return float(of_events + _WINDOW_WEIGHT * of_windows)
