"""A forecaster's scores: the seizures that it warned of, beside those that chance would with its alarms."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import ROUNDING_S, Grid
from eeg_torch.detection.event_scores import Counts, Timeline, event_scores, first_repeat


class Forecasts(NamedTuple):
    """Of one recording, in verdicts: one for each window, outside the seizures and the time after them."""

    counts: Counts
    warned: NDArray[np.bool_]
    span_sizes: list[int]


def count_forecasts(timeline: Timeline) -> Forecasts:
    """A seizure is forecast if an alarm is on in its pre-ictal span. There is no tolerance."""
    grid, horizon = timeline.grid, timeline.horizon
    assert horizon is not None
    scored, warned, due = np.ones(len(grid.start_s), bool), *np.zeros((2, len(grid.start_s)), bool)
    for part in _verdicts_in(horizon.unscored, grid):
        scored[part] = False
    alarms, spans = _verdicts_in(timeline.alarms, grid), _verdicts_in(timeline.reference, grid)
    for marks, parts in ((warned, alarms), (due, spans)):
        for part in parts:
            marks[part] = scored[part]
    spans = [part for part in spans if scored[part].any()]
    # An alarm that stays on must not cost less than a series of short ones.
    false_alarms = sum(
        int(not due[part].any())
        + int(((scored[part] & ~due[part]).sum() * grid.hop_s - ROUNDING_S) / horizon.span_s)
        for part in alarms
        if scored[part].any()
    )
    found = sum(bool(warned[part].any()) for part in spans)
    counts = Counts(len(spans), found, false_alarms, float(scored.sum() * grid.hop_s / 3600))
    return Forecasts(counts, warned[scored], [int(scored[part].sum()) for part in spans])


def _verdicts_in(events: Sequence[Event], grid: Grid) -> list[slice]:
    """Those that are given from each event's onset until just before its end."""
    times = np.reshape([(event.onset, event.onset + event.duration) for event in events], (-1, 2))
    return [slice(*edges) for edges in np.searchsorted(grid.onset_s, times - 2 * ROUNDING_S).tolist()]


def forecast_scores(timelines: Sequence[Timeline]) -> dict[str, Any]:
    """The ``event_scores``, the share of time in warning, and what chance makes of it."""
    counted, chances = _against_chance(timelines)
    warned = np.concatenate([one.warned for one in counted])
    return event_scores(one.counts for one in counted) | {
        "time_in_warning": float(warned.mean()) if len(warned) else None,
        "chance_sensitivity": float(np.mean(chances)) if chances else None,
    }


def scores_with_p_value(timelines: Sequence[Timeline]) -> dict[str, Any]:
    """The test takes the first repeat only, since the others hold the same seizures."""
    counted, chances = _against_chance(list(first_repeat(timelines).values()))
    mass = np.ones(1)  # of each number of seizures that chance forecasts
    for chance in chances:
        mass = np.convolve(mass, [1 - chance, chance])
    tail = min(1.0, float(mass[sum(one.counts.detected for one in counted) :].sum()))
    return forecast_scores(timelines) | {"p_value": tail if chances else None}


def _against_chance(timelines: Sequence[Timeline]) -> tuple[list[Forecasts], list[float]]:
    """With each seizure's chance: that a span as long, anywhere in its subject's time, meets an alarm.

    Time in warning alone would be too low a bar, since many short alarms meet more spans than one long one.
    """
    subjects = defaultdict(list)
    for timeline in timelines:
        subjects[timeline.subject].append(count_forecasts(timeline))
    chances = []
    for own in subjects.values():
        warned = np.concatenate([one.warned for one in own])
        on = np.flatnonzero(warned)
        steps = np.diff(on, append=on[:1] + len(warned))  # from each verdict that warns to the next
        chances += [np.minimum(steps, size).sum() / len(warned) for one in own for size in one.span_sizes]
    return [one for own in subjects.values() for one in own], chances
