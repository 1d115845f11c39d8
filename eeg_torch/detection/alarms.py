"""From the probability of each window to events."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.errors import require_number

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

    @property
    def centre_s(self) -> NDArray[np.float64]:
        return self.start_s + self.window_s / 2

    @cached_property
    def run(self) -> NDArray[np.int64]:
        breaks = np.abs(np.diff(self.start_s, prepend=self.start_s[:1] - self.hop_s) - self.hop_s)
        return np.cumsum(breaks > ROUNDING_S)

    def neighbours(self, windows: NDArray[np.int64], reach: int) -> NDArray[np.int64]:
        """(window, 2 * reach + 1), in order of time. A run's first and last window stand for those beyond."""
        first = np.searchsorted(self.run, self.run[windows])
        last = np.searchsorted(self.run, self.run[windows], "right") - 1
        return np.clip(windows[:, None] + np.arange(-reach, reach + 1), first[:, None], last[:, None])


@dataclass(frozen=True)
class AlarmRule:
    """Smooth, apply the threshold, drop what lasts less than ``least_s``, and join across ``merge_s``."""

    smoothing_s: float = 10.0
    threshold: float = 0.5
    least_s: float = 8.0
    merge_s: float = 10.0

    def __post_init__(self) -> None:
        require_number("detection.threshold", self.threshold, above=0, below=1)
        for name in ("smoothing_s", "least_s", "merge_s"):
            require_number(f"detection.{name}", getattr(self, name), at_least=0, at_most=3600)

    def reach(self, hop_s: float) -> int:
        """The windows on each side that smoothing takes in."""
        return int(self.smoothing_s / hop_s / 2 + ROUNDING_S)

    def smooth(self, probability: NDArray[np.floating], grid: Grid) -> NDArray[np.float64]:
        around = grid.neighbours(np.arange(len(probability)), self.reach(grid.hop_s))
        return probability[around].mean(1, dtype=np.float64)

    def spans(self, smoothed: NDArray[np.float64], grid: Grid) -> list[Span]:
        """The times at or above the threshold. A window speaks for one hop around its middle."""
        above = np.flatnonzero(smoothed >= self.threshold)
        if not len(above):
            return []
        apart = (np.diff(above) > 1) | (np.diff(grid.run[above]) > 0)
        firsts, lasts = np.flatnonzero(np.r_[True, apart]), np.flatnonzero(np.r_[apart, True])
        onsets = grid.start_s[above] + (grid.window_s - grid.hop_s) / 2
        peaks = np.maximum.reduceat(smoothed[above], firsts)
        fields = onsets[firsts], onsets[lasts] + grid.hop_s, peaks, grid.run[above[firsts]]
        return [Span(*span) for span in zip(*(field.tolist() for field in fields), strict=True)]

    def join(self, spans: Iterable[Span]) -> list[Span]:
        joined: list[Span] = []
        for span in spans:
            if span.end - span.onset < self.least_s - ROUNDING_S:
                continue
            if joined and joined[-1].run == span.run and self.bridges(span.onset - joined[-1].end):
                joined[-1] = joined[-1].joined_to(span)
            else:
                joined.append(span)
        return joined

    def bridges(self, pause_s: float) -> bool:
        return pause_s < self.merge_s - ROUNDING_S

    def alarms(self, smoothed: NDArray[np.float64], grid: Grid, label: str) -> list[Alarm]:
        return [span.as_alarm(label) for span in self.join(self.spans(smoothed, grid))]
