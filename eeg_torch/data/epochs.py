"""From a recording's events to its labelled spans. Spans that are marked bad are left out."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from eeg_torch.data.marks import label_of
from eeg_torch.data.recording import BREAK, Event, LazyRecording, Source, Stretch
from eeg_torch.errors import EEGTorchError, require_number, warn

_BAD = re.compile("bad", re.I)  # at the start, as in MNE
_CODE = re.compile(r"stimulus/s ?(\d+)")  # BrainVision's
INSTANT_S = 0.1  # a pulse this short marks a moment
_SHORTEST_GOOD_S = 1.0


@dataclass(frozen=True)
class Epoching:
    """The ``epochs`` section. Times are seconds from an event's onset."""

    events: Sequence[str] | str | None = None  # those that give rows, such as [T1,T2] or [1,2]; or all
    start: float | None = None  # by default the onset, or the first sample of a stored epoch
    stop: float | None = None  # by default the event's end; the sample at stop is not included
    baseline: Sequence[float | None] | None = None  # a span whose mean is taken off; null is the epoch's end
    reject_uv: float | None = None  # an epoch is left out if a channel spans more

    def __post_init__(self) -> None:
        if self.events is not None and self.events != "all":
            listed = self.events if isinstance(self.events, list | tuple) else str(self.events).split(",")
            if not listed or not all(names := tuple(dict.fromkeys(map(label_of, listed)))):
                raise EEGTorchError(
                    f"epochs.events must be all, or names such as [T1,T2], not {self.events!r}."
                )
            object.__setattr__(self, "events", names)
        # A stored epoch may begin before its event, so without a start the times are checked as it is cut.
        start = None if self.start is None else require_number("epochs.start", self.start)
        if self.stop is not None:
            require_number("epochs.stop", self.stop, above=start)
        if self.reject_uv is not None:
            require_number("epochs.reject_uv", self.reject_uv, above=0)
        if self.baseline is not None:
            if not isinstance(self.baseline, list | tuple) or len(self.baseline) != 2:
                raise EEGTorchError(
                    f"epochs.baseline must be two times, such as [-0.1,0], not {self.baseline!r}."
                )
            for time in (time for time in self.baseline if time is not None):
                require_number("Each time in epochs.baseline", time, at_least=start, at_most=self.stop)
            object.__setattr__(self, "baseline", tuple(self.baseline))

    @property
    def is_asked_for(self) -> bool:
        return self != Epoching()

    def name_of(self, event: Event) -> str | None:
        """The name it was asked for by, if any. Case, spaces and a prefix before a slash do not count."""
        if self.events is None or self.events == "all":
            return event.label if could_be_a_class(event) else None
        if event.label in self.events:
            return event.label
        plain = _plain(event.label)
        code = _CODE.fullmatch(plain)
        spellings = {plain, label_of(plain), plain.rpartition("/")[2], code[1] if code else ""}
        return next((name for name in self.events if _plain(name) in spellings), None)


class Spans(NamedTuple):
    """A source with a stretch for each span, and each one's event."""

    source: Source
    events: Sequence[Event] = ()


def could_be_a_class(event: Event) -> bool:
    return event.label != "n/a" and not (_BAD.match(event.label) or BREAK.fullmatch(event.label))


def good_spans(source: Source, events: Iterable[Event], name: str) -> Spans:
    """The recording without what is marked bad."""
    good = _good_stretches(source, events)
    if good == source.stretches:
        return Spans(source)
    good = [
        own
        for own in good
        if own in source.stretches or own.stop - own.start >= _SHORTEST_GOOD_S * source.sfreq
    ]
    if not good:
        raise EEGTorchError(f"All of {name} is marked bad.")
    lost = (source.n_samples - sum(stop - start for start, stop, _ in good)) / source.sfreq
    warn(f"{name} has spans that are marked bad, so {lost:g} s are left out.")
    return Spans(_side_by_side(source, good, lambda span, start, stop: source.read(start, stop)))


def epoch_spans(
    source: Source, events: Sequence[Event], epoching: Epoching, name: str, in_windows: bool
) -> Spans | None:
    """None if the recording gives no epoch. ``in_windows``, an event's own span may be broken by a gap."""
    named = ((event, epoching.name_of(event)) for event in events)
    chosen = list(dict.fromkeys(replace(event, label=label) for event, label in named if label is not None))
    good = _good_stretches(source, (event for event in events if epoching.name_of(event) is None))
    by_onset = sorted(good, key=lambda own: own.onset)
    onsets = [own.onset for own in by_onset]
    found = [
        (span, event)
        for event in chosen
        for span in _spans_of(
            event, epoching, by_onset, onsets, source.sfreq, in_windows and epoching.stop is None
        )
    ]
    whole = len({event for _, event in found})
    if epoching.reject_uv is not None:
        found = [(span, event) for span, event in found if not _swing(source, span) > epoching.reject_uv]
    reasons = {
        "reach past an end, a gap or a bad span": len(chosen) - whole,
        "pass epochs.reject_uv": whole - len({event for _, event in found}),
    }
    if lost := [f"{count} {reason}" for reason, count in reasons.items() if count]:
        warn(f"{name}: of {len(chosen)} epochs, {' and '.join(lost)}, and are left out.")
    if not chosen:
        warn(f"{name} has none of the events asked for, so it gives no rows.")
    if not found:
        return None
    baselines = {span: _baseline(epoching, span, event, source.sfreq) for span, event in found}
    first, last = baselines[found[0][0]]
    if epoching.baseline and last - first == 1 and epoching.baseline[0] != epoching.baseline[1]:
        warn(
            f"epochs.baseline={list(epoching.baseline)} holds one sample only, whose noise is added to all "
            "others. Let the epoch begin earlier, as with epochs.start=-0.2."
        )

    def read(span: Stretch, start: int, stop: int) -> Tensor:
        if epoching.baseline is None:
            return source.read(start, stop)
        first, last = baselines[span]
        if start <= first and last <= stop:  # one read serves both
            signal = source.read(start, stop)
            return signal - signal[:, first - start : last - start].double().mean(1, keepdim=True).float()
        return source.read(start, stop) - source.read(first, last).double().mean(1, keepdim=True).float()

    return Spans(_side_by_side(source, [span for span, _ in found], read), [event for _, event in found])


def _plain(label: str) -> str:
    return " ".join(label.casefold().split())


def _good_stretches(source: Source, events: Iterable[Event]) -> list[Stretch]:
    bad = sorted(
        (own.onset, own.onset + own.duration) for own in events if own.duration and _BAD.match(own.label)
    )
    good = []
    for start, stop, onset in source.stretches:
        place = start
        for times in bad:
            first, last = (
                start + min(max(round((time - onset) * source.sfreq), 0), stop - start) for time in times
            )
            if first < last:
                good += [Stretch(place, first, onset + (place - start) / source.sfreq)] * (place < first)
                place = max(place, last)
        good += [Stretch(place, stop, onset + (place - start) / source.sfreq)] * (
            place < stop or start == stop
        )
    return good


def lies_within(epoch: Event, epoching: Epoching, sfreq: float) -> bool:
    """Whether a stored epoch holds all the times that are asked for."""
    first, last = _samples_of(epoch, epoching, sfreq)
    return 0 <= first < last <= round(epoch.duration * sfreq)


def _samples_of(event: Event, epoching: Epoching, sfreq: float) -> tuple[int, int]:
    """Counted from the onset, so that all epochs are equally long."""
    lead = round(event.lead * sfreq)
    first = 0 if epoching.start is None else lead + round(epoching.start * sfreq)
    last = round(event.duration * sfreq) if epoching.stop is None else lead + round(epoching.stop * sfreq)
    return first, last


def _spans_of(
    event: Event,
    epoching: Epoching,
    stretches: list[Stretch],
    onsets: list[float],
    sfreq: float,
    may_break: bool,
) -> list[Stretch]:
    if epoching.stop is None and event.duration < INSTANT_S and not event.lead:
        raise EEGTorchError(
            f"The event '{event.label}' at {event.onset:g} s marks a moment, and has no span of its own. "
            "Give one in seconds from the onset, such as epochs.start=0 epochs.stop=1."
        )
    if epoching.start is None:
        begins = 0 - event.lead
        if epoching.stop is not None:
            require_number("epochs.stop", epoching.stop, above=begins)
        for time in epoching.baseline or ():
            # MNE rounds an epoch's start to a sample, so a time may lie up to one before it.
            if time is not None and time < begins - 1 / sfreq:
                require_number("Each time in epochs.baseline", time, at_least=begins)
    first, last = _samples_of(event, epoching, sfreq)
    home = max(0, bisect_right(onsets, event.onset + 0.5 / sfreq) - 1)
    is_own = onsets[home : home + 1] == [event.onset] and stretches[home].stop - stretches[home].start >= last
    end = bisect_left(onsets, event.onset + last / sfreq) if may_break and not is_own else 0
    spans = []
    for start, stop, onset in stretches[home : max(end, home + 1)]:
        at = start + round((event.onset - onset) * sfreq)
        a, b = (max(start, at + first), min(stop, at + last)) if may_break else (at + first, at + last)
        if start <= a < b <= stop:
            spans.append(Stretch(a, b, round(onset + (a - start) / sfreq, 9)))
    return spans


def _baseline(epoching: Epoching, span: Stretch, event: Event, sfreq: float) -> tuple[int, int]:
    """As in MNE, the samples at both its ends count. Without a baseline it is empty."""
    if epoching.baseline is None:
        return span.start, span.start
    zero, (begin, end) = span.start - round((epoching.start or 0) * sfreq), epoching.baseline
    if event.lead:
        zero = span.start + round((event.onset - span.onset) * sfreq) + round(event.lead * sfreq)
    first = span.start if begin is None else max(span.start, zero + int(np.ceil(begin * sfreq - 1e-9)))
    last = span.stop if end is None else min(span.stop, zero + int(np.floor(end * sfreq + 1e-9)) + 1)
    if first >= last:
        raise EEGTorchError(f"epochs.baseline={list(epoching.baseline)} holds no sample of the epoch.")
    return first, last


def _swing(source: Source, span: Stretch) -> float:
    return float(np.ptp(source.read(span.start, span.stop).numpy(force=True), axis=1).max())


def _side_by_side(
    source: Source, spans: list[Stretch], read_span: Callable[[Stretch, int, int], Tensor]
) -> Source:
    edges = [0, *accumulate(stop - start for start, stop, _ in spans)]

    def read(start: int, stop: int) -> Tensor:
        pieces: list[Any] = []
        for index in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
            shift = spans[index].start - edges[index]
            pieces.append(
                read_span(spans[index], max(start, edges[index]) + shift, min(stop, edges[index + 1]) + shift)
            )
        return torch.cat(pieces, -1) if pieces else source.read(0, 0)

    stretches = [Stretch(*own, span.onset) for own, span in zip(pairwise(edges), spans, strict=True)]
    return LazyRecording(read, source.sfreq, source.channels, source.events, stretches)
