"""A recording's seizures, from a file beside it or from its own annotations."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from eeg_torch.data.channels import listed
from eeg_torch.data.dataset import Entry
from eeg_torch.data.recording import BREAK, Event, Source, end_s
from eeg_torch.data.seizure_marks import sort_marks
from eeg_torch.errors import warn

_BACKGROUND = re.compile("bckg|background", re.I)
_ROUNDING_S = 0.05  # of times that were written with few decimals


def seizures_of(entry: Entry, source: Source, uncounted: Counter[str] | None = None) -> list[Event] | None:
    """The seizures of ``source = entry.open()``: sorted, merged, and cut to the recording.

    An empty list means annotated and free of seizures. None means not annotated, or (with a warning that
    names the fault) annotated in a way that cannot be trusted. Labels that are not counted are named in a
    warning, or added to ``uncounted``, which ``uncounted_labels`` gives.
    """
    if uncounted is None:
        with uncounted_labels() as own:
            return seizures_of(entry, source, own)
    events = _annotations(entry, source)
    if events is None:
        return None
    marks = sort_marks(events, entry.seizure_labels, instant_s=min(0.5, 1.5 / source.sfreq))
    uncounted.update(event.label for event in marks.others if not _BACKGROUND.fullmatch(event.label))
    begin, end = source.stretches[0].onset, end_s(source)
    faults = [
        f"'{mark.label}' at {mark.onset:g} s has no duration, and no mark of onset or end to pair with"
        for mark in marks.unmeasured
    ] + [
        f"the seizure at {_span(seizure)} lies outside the recording, which ends at {end:g} s"
        for seizure in marks.seizures
        if seizure.onset >= end or seizure.onset + seizure.duration <= begin
    ]
    if faults:
        more = f" (one of {len(faults)} faults)" if len(faults) > 1 else ""
        distrust(f"{entry.name}: {faults[0]}{more}.")
        return None
    return [_within(seizure, begin, end, entry.name) for seizure in marks.seizures]


@contextmanager
def uncounted_labels() -> Iterator[Counter[str]]:
    """Gathers what ``seizures_of`` passes over in many recordings, and names it in one warning."""
    uncounted: Counter[str] = Counter()
    yield uncounted
    if uncounted:
        # A note that speaks of a seizure must not be the one that a long list cuts off.
        order = sorted(uncounted, key=lambda label: (not re.search("sz|seiz|ictal", label, re.I), label))
        names = listed([f"'{label}' ({uncounted[label]})" for label in order])
        warn(f"These annotations are not counted as seizures: {names}. data.seizure_labels says which are.")


def own_annotations(source: Source) -> list[Event]:
    """Those in the recording's file, without the marks of a break that recorders set by themselves."""
    return [event for event in source.events if not (BREAK.fullmatch(event.label) or event.is_code)]


def distrust(fault: str) -> None:
    warn(f"{fault} The recording counts as not annotated until that is corrected.")


def _annotations(entry: Entry, source: Source) -> list[Event] | None:
    if entry.events is not None:
        return entry.events
    return entry.sidecar(source) if entry.sidecar else own_annotations(source) or None


def _within(seizure: Event, begin: float, end: float, name: str) -> Event:
    onset, stop = max(seizure.onset, begin), min(seizure.onset + seizure.duration, end)
    if math.isclose(stop - onset, seizure.duration):
        return seizure
    cut = Event(onset, stop - onset, seizure.label)
    if seizure.duration - cut.duration > _ROUNDING_S:
        warn(f"{name}: the seizure at {_span(seizure)} reaches outside the recording; {_span(cut)} is used.")
    return cut


def _span(event: Event) -> str:
    return f"{event.onset:g} to {event.onset + event.duration:g} s"
