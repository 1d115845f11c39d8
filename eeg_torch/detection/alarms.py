"""From the probability of each window to events."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.detection.labels import PREICTAL
from eeg_torch.extraction.plan import Extraction
from eeg_torch.functional.resampling import resample_reach
from eeg_torch.models.detector import AlarmRule, Detection

ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Alarm(Event):
    """An event that a model found. ``confidence`` is its highest smoothed probability."""

    confidence: float


class Span(NamedTuple):
    onset: float
    end: float
    peak: float
    run: int = 0

    def joined_to(self, later: "Span") -> "Span":
        return self._replace(end=later.end, peak=max(self.peak, later.peak))

    def as_alarm(self, label: str) -> Alarm:
        return Alarm(round(self.onset, 6), round(self.end - self.onset, 6), label, self.peak)


@dataclass(frozen=True)
class Grid:
    """A recording's windows in time. A run is a series of them that no gap breaks."""

    start_s: NDArray[np.float64]
    window_s: float
    hop_s: float
    lag_s: float | None = None  # a forecaster's only: from a window's end until its samples are all known

    @classmethod
    def of(
        cls, start_s: NDArray[np.float64], extraction: Extraction, detection: Detection, recorded_sfreq: float
    ) -> Self:
        sfreq = extraction.extractor.sfreq
        size = extraction.windowing.size(sfreq)
        assert size is not None
        lag_s = resampling_lag_s(recorded_sfreq, sfreq) if detection.past_only else None
        return cls(start_s, size / sfreq, extraction.windowing.step(size) / sfreq, lag_s)

    @property
    def past_only(self) -> bool:
        return self.lag_s is not None

    @property
    def onset_s(self) -> NDArray[np.float64]:
        """A window speaks for one hop: around its middle, or for a forecaster from when it is known."""
        if self.lag_s is None:
            return self.start_s + (self.window_s - self.hop_s) / 2
        return self.start_s + self.window_s + self.lag_s

    @property
    def centre_s(self) -> NDArray[np.float64]:
        return self.onset_s + self.hop_s / 2

    @cached_property
    def run(self) -> NDArray[np.int64]:
        breaks = np.abs(np.diff(self.start_s, prepend=self.start_s[:1] - self.hop_s) - self.hop_s)
        return np.cumsum(breaks > ROUNDING_S)

    def neighbours(self, windows: NDArray[np.int64], reach: int) -> NDArray[np.int64]:
        """(window, 2 * reach + 1), in order of time. A run's first and last window stand for those beyond."""
        first = np.searchsorted(self.run, self.run[windows])
        last = np.searchsorted(self.run, self.run[windows], "right") - 1
        return np.clip(windows[:, None] + np.arange(-reach, reach + 1), first[:, None], last[:, None])


def resampling_lag_s(recorded_sfreq: float, sfreq: float) -> float:
    """How far the resampling filter looks ahead."""
    reach = resample_reach(recorded_sfreq, sfreq)
    return (reach + (reach > 0)) / recorded_sfreq


def least_windows(rule: AlarmRule, hop_s: float) -> int:
    return max(1, math.ceil(rule.least_s / hop_s - ROUNDING_S))


def trailing_reaches(rule: AlarmRule, hop_s: float) -> tuple[int, int, int]:
    """The earlier windows that a forecaster's smoothing, least duration and hold each take in."""
    hold = int(rule.merge_s / hop_s + ROUNDING_S)
    return 2 * smoothing_reach(rule, hop_s), least_windows(rule, hop_s) - 1, hold


def smoothing_reach(rule: AlarmRule, hop_s: float) -> int:
    """The windows on each side that smoothing takes in."""
    return int(rule.smoothing_s / hop_s / 2 + ROUNDING_S)


def smooth(rule: AlarmRule, probability: NDArray[np.floating], grid: Grid) -> NDArray[np.float64]:
    """The level that is held against the threshold."""
    if grid.past_only and len(probability):
        runs = np.split(probability.astype(np.float64), np.flatnonzero(np.diff(grid.run)) + 1)
        return np.concatenate([_from_the_past(rule, run, grid.hop_s) for run in runs])
    around = grid.neighbours(np.arange(len(probability)), smoothing_reach(rule, grid.hop_s))
    return probability[around].mean(1, dtype=np.float64)


def _from_the_past(rule: AlarmRule, probability: NDArray[np.float64], hop_s: float) -> NDArray[np.float64]:
    """The whole rule, without hindsight: an alarm waits out ``least_s``, and is held on for ``merge_s``."""
    smoothing, least, hold = trailing_reaches(rule, hop_s)
    level = sliding_window_view(np.pad(probability, (smoothing, 0), "edge"), smoothing + 1).mean(1)
    level = sliding_window_view(np.pad(level, (least, 0)), least + 1).min(1)
    return sliding_window_view(np.pad(level, (hold, 0)), hold + 1).max(1)


def rule_for_spans(rule: AlarmRule, past_only: bool) -> AlarmRule:
    """What is left to do after ``smooth``."""
    return replace(rule, least_s=0, merge_s=0) if past_only else rule


def spans_above(rule: AlarmRule, smoothed: NDArray[np.float64], grid: Grid) -> list[Span]:
    """The times at or above the threshold."""
    above = np.flatnonzero(smoothed >= rule.threshold)
    if not len(above):
        return []
    apart = (np.diff(above) > 1) | (np.diff(grid.run[above]) > 0)
    firsts, lasts = np.flatnonzero(np.r_[True, apart]), np.flatnonzero(np.r_[apart, True])
    onsets = grid.onset_s[above]
    peaks = np.maximum.reduceat(smoothed[above], firsts)
    fields = onsets[firsts], onsets[lasts] + grid.hop_s, peaks, grid.run[above[firsts]]
    return [Span(*span) for span in zip(*(field.tolist() for field in fields), strict=True)]


def join_spans(rule: AlarmRule, spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in spans:
        if span.end - span.onset < rule.least_s - ROUNDING_S:
            continue
        if joined and joined[-1].run == span.run and bridges(rule, span.onset - joined[-1].end):
            joined[-1] = joined[-1].joined_to(span)
        else:
            joined.append(span)
    return joined


def bridges(rule: AlarmRule, pause_s: float) -> bool:
    return pause_s < rule.merge_s - ROUNDING_S


def alarms_of(rule: AlarmRule, smoothed: NDArray[np.float64], grid: Grid, label: str) -> list[Alarm]:
    spans = join_spans(rule_for_spans(rule, grid.past_only), spans_above(rule, smoothed, grid))
    return [span.as_alarm(label) for span in spans]


def event_type(target: str) -> str:
    return PREICTAL if target == PREICTAL else "sz"
