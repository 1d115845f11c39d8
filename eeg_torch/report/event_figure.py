"""The picture that ``detect`` saves: the probability over a recording, and the EEG around its events."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import Source
from eeg_torch.detection.alarms import Alarm
from eeg_torch.detection.event_scores import Timeline
from eeg_torch.report.chart import colour_of, outline
from eeg_torch.report.figures import PLAIN_TEXT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6
_MOST_CHANNELS = 24
_MOST_BINS = 1500
_BEFORE_S, _AFTER_S, _LONGEST_PANEL_S = 10, 10, 60
ALARM_COLOUR, ANNOTATED_COLOUR, _LINE = colour_of(2), colour_of(3), "#1f3a5f"


def plot_timeline(timeline: Timeline, source: Source | None = None, synthetic: bool = False) -> "Figure":
    """With a ``source``, the most confident events each get a panel of its EEG."""
    from matplotlib.figure import Figure

    numbered = sorted(enumerate(timeline.alarms, start=1), key=lambda item: -item[1].confidence)
    shown = sorted(numbered[:_MOST_PANELS]) if source else []
    channels = min(len(source.channels), _MOST_CHANNELS) if source else 0
    heights = [2.4, *[1.3 + 0.16 * channels] * len(shown)]
    figure = Figure(figsize=(12, sum(heights)), dpi=100, layout="constrained")
    top, *panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    count = len(timeline.alarms)
    title = f"{timeline.recording}: {count or 'no'} event{'s' * (count != 1)}"
    title += f", of which the {len(shown)} most confident are shown" * (0 < len(shown) < count)
    title += " (synthetic data)" * synthetic
    top.set_title(title.encode("utf-8", "replace").decode(), loc="left", **PLAIN_TEXT | {"fontsize": 11})
    _draw_probability(top, timeline)
    for axes, (number, alarm) in zip(panels, shown, strict=True):
        assert source is not None
        _draw_signal(axes, source, alarm, number)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure


def probability_line(timeline: Timeline, bins: int = _MOST_BINS) -> tuple[NDArray[Any], NDArray[Any]]:
    """Seconds and probabilities, with NaN at each gap."""
    centre_s = timeline.grid.centre_s
    after_gaps = np.flatnonzero(np.diff(timeline.grid.run)) + 1
    times = np.insert(centre_s, after_gaps, centre_s[after_gaps])
    probability = np.insert(timeline.probability, after_gaps, np.nan)
    kept = outline(probability, bins)
    return times[kept], probability[kept]


def _draw_probability(axes: Any, timeline: Timeline) -> None:
    begin = float(timeline.grid.start_s.min())
    length = timeline.end_s - begin
    unit, seconds = ("h", 3600) if length > 3 * 3600 else ("min", 60) if length > 3600 else ("s", 1)
    times, probability = probability_line(timeline)
    axes.plot(times / seconds, probability, color=_LINE, linewidth=0.8)
    axes.axhline(timeline.threshold, color="grey", linestyle="--", linewidth=0.8, label="threshold")
    # The edge keeps a short event visible in a long recording.
    for events, label, colour, band, alpha in (
        (timeline.alarms, "detected", ALARM_COLOUR, (0, 1), 0.3),
        (timeline.reference, "annotated", ANNOTATED_COLOUR, (1.04, 0.06), 1),
    ):
        if spans := [(event.onset / seconds, event.duration / seconds) for event in events]:
            axes.broken_barh(spans, band, color=colour, alpha=alpha, linewidth=1.5, label=label)
    axes.set(xlim=(begin / seconds, timeline.end_s / seconds), ylim=(-0.02, 1.12), yticks=[0, 0.5, 1])
    axes.set_xlabel(f"Time ({unit})", **PLAIN_TEXT)
    axes.set_ylabel("Smoothed probability", **PLAIN_TEXT)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def _draw_signal(axes: Any, source: Source, alarm: Alarm, number: int) -> None:
    sfreq, end = source.sfreq, alarm.onset + alarm.duration
    first, last, onset = max(
        source.stretches, key=lambda own: (own.onset <= alarm.onset + 0.5 / sfreq, own.onset)
    )
    start = max(first, first + round((alarm.onset - _BEFORE_S - onset) * sfreq))
    stop = min(last, first + round((end + _AFTER_S - onset) * sfreq), start + round(_LONGEST_PANEL_S * sfreq))
    signal = np.nan_to_num(source.read(start, stop).cpu().numpy(), posinf=0, neginf=0)
    signal = signal - np.median(signal, 1, keepdims=True)
    sizes = np.quantile(np.abs(signal), 0.99, axis=1)
    largest = np.sort(np.argsort(-sizes)[:_MOST_CHANNELS])
    step = float(f"{2.2 * np.median(sizes[largest]) or 2.2 * sizes.max() or 1:.2g}")
    times = onset + (np.arange(start, stop) - first) / sfreq
    for row, channel in enumerate(largest):
        kept = outline(signal[channel], _MOST_BINS)
        axes.plot(times[kept], signal[channel, kept] - row * step, color=_LINE, linewidth=0.45)
    axes.axvspan(alarm.onset, end, color=ALARM_COLOUR, alpha=0.12, linewidth=0)
    names = [source.channels[channel] for channel in largest]
    axes.set_yticks(-step * np.arange(len(names)), names, **PLAIN_TEXT)
    axes.set(xlim=(times[0], times[-1]), ylim=(-step * (len(names) - 0.1), 0.9 * step))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("Time (s)", **PLAIN_TEXT)
    title = f"Event {number}: {alarm.onset:.0f} to {end:.0f} s, confidence {alarm.confidence:.2f}. "
    title += f"Traces are {step:g} µV apart." if len(names) > 1 else f"The panel spans {1.8 * step:g} µV."
    axes.set_title(title, loc="left", **PLAIN_TEXT)
