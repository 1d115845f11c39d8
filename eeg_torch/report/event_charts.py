"""A detector's held-out probabilities, with the annotated and the detected events."""

from collections.abc import Sequence

import numpy as np

from eeg_torch.detection.event_scores import Timeline, count_events, first_repeat
from eeg_torch.detection.forecast_scores import count_forecasts
from eeg_torch.report.chart import GREY, INK, Area, Axis, Chart, Line, Mark, number_axis, shortened
from eeg_torch.report.event_figure import ALARM_COLOUR, ANNOTATED_COLOUR, probability_line

_MOST_CHARTS = 12
_BINS = 300


def timeline_charts(timelines: Sequence[Timeline], synthetic: bool) -> list[Chart]:
    """Recordings with misses and false alarms come first, and then those with seizures."""

    def interest(timeline: Timeline) -> tuple[int, bool]:
        if timeline.horizon is None:
            counts = count_events(timeline.reference, timeline.alarms, timeline.grid)
        else:
            counts = count_forecasts(timeline).counts
        return counts.seizures - counts.detected + counts.false_alarms, counts.seizures > 0

    by_name = [timeline for _, timeline in sorted(first_repeat(timelines).items())]
    return [_chart(one, synthetic) for one in sorted(by_name, key=interest, reverse=True)[:_MOST_CHARTS]]


def _chart(timeline: Timeline, synthetic: bool) -> Chart:
    begin, end = timeline.grid.start_s.min() / 60, timeline.end_s / 60
    least = (end - begin) / _BINS  # so that a short event stays visible
    marks: list[Mark] = [
        Area((event.onset / 60, event.onset / 60 + max(event.duration / 60, least)), band, colour, opacity)
        for events, band, colour, opacity in (
            (timeline.alarms, (0.0, 1.0), ALARM_COLOUR, 0.3),
            (timeline.reference, (1.04, 1.1), ANNOTATED_COLOUR, 1.0),
        )
        for event in events
    ]
    marks.append(Line([begin, end], [timeline.threshold] * 2, GREY, 1, dashed=True))
    seconds, probability = probability_line(timeline, _BINS)
    for piece in np.split(np.arange(len(seconds)), np.flatnonzero(np.isnan(probability))):
        if len(piece := piece[~np.isnan(probability[piece])]):
            marks.append(Line(seconds[piece] / 60, probability[piece], INK, 1))
    return Chart(
        shortened(timeline.recording, 60),
        number_axis("Minutes", begin, end, margin=0),
        Axis("Smoothed probability", -0.02, 1.12, {0: "0", 0.5: "0.5", 1: "1"}),
        marks,
        [("annotated", ANNOTATED_COLOUR), ("detected", ALARM_COLOUR)],
        (520, 190),
        synthetic,
    )
