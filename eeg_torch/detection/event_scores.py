"""Event scores by SzCORE's rules, counted by timescoring."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import Alarm, Grid

EVENT_SCORES = ("sensitivity", "precision", "f1", "false_alarms_per_24h")
_SCORING_HZ = 10


class Horizon(NamedTuple):
    """What scoring a forecast takes, besides the pre-ictal spans."""

    span_s: float  # the length of a whole one
    unscored: Sequence[Event]  # the seizures, each with its post-ictal time


@dataclass(frozen=True)
class Timeline:
    """What a detector made of one recording. ``reference`` holds the annotated events, where known."""

    recording: str
    subject: str
    grid: Grid
    probability: NDArray[np.float64]  # smoothed
    threshold: float
    alarms: Sequence[Alarm]
    end_s: float
    reference: Sequence[Event] = ()
    horizon: Horizon | None = None


class Counts(NamedTuple):
    seizures: int
    detected: int
    false_alarms: int
    hours: float


def count_events(reference: Sequence[Event], found: Sequence[Event], grid: Grid) -> Counts:
    """The hours are those that windows cover, so a gap does not lower the rate of false alarms."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    runs = int(grid.run[-1]) + 1
    hours = ((len(grid.start_s) - runs) * grid.hop_s + runs * grid.window_s) / 3600
    spans = [sorted((e.onset, e.onset + e.duration) for e in events) for events in (reference, found)]
    times = [time for side in spans for span in side for time in span]
    if not times:
        return Counts(0, 0, 0, hours)
    origin = min(grid.start_s.min(), *times)
    samples = math.ceil((max(grid.start_s.max() + grid.window_s, *times) - origin) * _SCORING_HZ)
    annotations = [
        Annotation([(onset - origin, end - origin) for onset, end in side], _SCORING_HZ, samples)
        for side in spans
    ]
    scoring = EventScoring(*annotations)
    return Counts(scoring.refTrue, scoring.tp, scoring.fp, hours)


def event_scores(counts: Iterable[Counts]) -> dict[str, Any]:
    """The sums, and the ``EVENT_SCORES`` of the sums: None where one is undefined."""
    total = Counts(*map(sum, zip(*counts, strict=True)))
    ratios = (
        (total.detected, total.seizures),
        (total.detected, total.detected + total.false_alarms),
        (2 * total.detected, total.seizures + total.detected + total.false_alarms),
        (24 * total.false_alarms, total.hours),
    )
    scores = [part / whole if whole else None for part, whole in ratios]
    return dict(zip(EVENT_SCORES, scores, strict=True)) | total._asdict()


def detection_scores(timelines: Sequence[Timeline]) -> dict[str, Any]:
    return event_scores(count_events(one.reference, one.alarms, one.grid) for one in timelines)


def score_timelines(
    timelines: Sequence[Timeline], score: Callable[[Sequence[Timeline]], dict[str, Any]] = detection_scores
) -> dict[str, Any]:
    """Over all recordings, and for each subject. Recordings without a subject stand together under ""."""
    subjects = defaultdict(list)
    for timeline in timelines:
        subjects[timeline.subject].append(timeline)
    per_subject = {subject: score(subjects[subject]) for subject in sorted(subjects)}
    defined = {key: [s[key] for s in per_subject.values() if s[key] is not None] for key in EVENT_SCORES}
    return score(timelines) | {
        "mean_over_subjects": {key: float(np.mean(each)) if each else None for key, each in defined.items()},
        "per_subject": per_subject,
        "per_recording": {name: _facts(one) for name, one in first_repeat(timelines).items()},
    }


def first_repeat(timelines: Iterable[Timeline]) -> dict[str, Timeline]:
    """The timeline that speaks for each recording."""
    first: dict[str, Timeline] = {}
    for timeline in timelines:
        first.setdefault(timeline.recording, timeline)
    return first


def _facts(timeline: Timeline) -> dict[str, Any]:
    def spans(events: Sequence[Event]) -> list[list[float]]:
        return [[float(event.onset), float(event.duration)] for event in events]

    times = {"window_s": timeline.grid.window_s, "hop_s": timeline.grid.hop_s, "end_s": timeline.end_s}
    if timeline.grid.lag_s is not None:
        times["lag_s"] = timeline.grid.lag_s
    return {"annotated": spans(timeline.reference), "detected": spans(timeline.alarms), **times}
