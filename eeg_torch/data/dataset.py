"""A data set: named, perhaps labelled recordings that are read only when asked for."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol

from eeg_torch.data.epochs import Epoching
from eeg_torch.data.recording import (
    Event,
    LazyRecording,
    Recording,
    Source,
    all_events,
    extras,
    load,
    start_time,
)
from eeg_torch.errors import EEGTorchError


class EventTable(Protocol):
    """A file of events beside a recording."""

    def events(self, start: datetime | None) -> list[Event]: ...
    def has_column(self, name: str) -> bool: ...
    def digest(self) -> str: ...


@dataclass(frozen=True)
class Entry:
    name: str  # unique in its data set, and the same wherever the data lies
    opener: Callable[[], Source]
    label: str = ""  # empty where unknown, as is the subject
    subject: str = ""
    hasher: Callable[[], str] | None = None  # a digest that needs no parsing
    events: list[Event] | None = None  # annotations from another file, in place of the recording's own
    sidecar: Callable[[Source], list[Event] | None] | None = None  # reads such annotations; None if unknown
    stamp: Callable[[], str | None] | None = (
        None  # cheaper still: while it stays the same, so does the digest
    )
    seizure_labels: tuple[str, ...] | None = None  # in place of the built-in rule
    fields: Mapping[str, str] = field(default_factory=dict)  # what else is known, such as a session or an age
    event_table: EventTable | None = None
    cut_from: str | None = None  # of a trial: the recording that it is a part of, or empty if that is unknown
    epoch: Event | None = None  # its span and its event's name, where it is one epoch of an Epochs object

    def events_of(self, source: Source) -> list[Event]:
        """Those of a table beside it, which take the place of its own, or else its own."""
        if self.epoch is not None:
            return [self.epoch]
        listed = self.event_table.events(start_time(source)) if self.event_table else None
        return listed or all_events(source)

    def open(self) -> Source:
        source = self.opener()
        if self.events is None:
            return source
        timing = source.stretches, start_time(source), extras(source)
        return LazyRecording(source.read, source.sfreq, source.channels, self.events, *timing)

    def load(self) -> Recording:
        return load(self.open())

    def digest(self) -> str:
        """Changes with the samples, rate, channels, stretches or events; not with its name or label."""
        return self.hasher() if self.hasher else _samples_digest(self.opener())


@dataclass(frozen=True)
class DataSet:
    name: str
    entries: list[Entry]
    synthetic: bool = False
    label_order: tuple[str, ...] = ()  # from normal to abnormal; labels not named here are sorted
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names that a task may give labels
    montage: str | None = None  # as it was asked for
    label_field: str | None = None  # data.label, where it gave the recordings their labels
    label_inside: str | None = None  # data.label, where it names something within each recording
    epochs: Epoching | None = None  # how events become rows
    class_of_event: Mapping[str, str] = field(default_factory=dict)  # where a task merges them
    reading: Mapping[str, Any] = field(default_factory=dict)  # the options that a model remembers
    cut_from: Mapping[str, list[str]] = field(default_factory=dict)  # the entries' names, by their cut_from
    opened: dict[object, Source] = field(default_factory=dict, compare=False, repr=False)

    @property
    def labels(self) -> list[str]:
        """Of the rows. Those of all events are known only once they are read."""
        if self.is_labelled_by_events:
            return list(self.label_order)
        return in_order((entry.label for entry in self.entries), self.label_order)

    @property
    def is_labelled_by_events(self) -> bool:
        return self.epochs is not None and not self.label_field and not self.comes_cut

    @property
    def comes_cut(self) -> bool:
        """Whether each recording is one stored epoch, which has its label already."""
        return bool(self.entries) and all(entry.epoch is not None for entry in self.entries)

    @property
    def field_names(self) -> list[str]:
        return list(dict.fromkeys(name for entry in self.entries for name in entry.fields))

    def first_readable(self, skip: bool) -> Source:
        """Opened once, however often it is asked for."""
        faults = []
        for entry in self.entries:
            try:
                if entry.opener not in self.opened:
                    self.opened[entry.opener] = entry.open()
                return self.opened[entry.opener]
            except EEGTorchError as fault:
                if not skip:
                    raise
                faults.append(fault)
        raise EEGTorchError(
            f"None of the {len(faults)} recordings can be read. {faults[0] if faults else ''}"
        )


def in_order(labels: Iterable[str], order: Iterable[str]) -> list[str]:
    """Each label once, without the empty one: first those in ``order``, then the others sorted."""
    present = set(labels) - {""}
    ordered = [label for label in order if label in present]
    return ordered + sorted(present.difference(ordered))


def _samples_digest(source: Source) -> str:
    digest = hashlib.sha256(repr((source.sfreq, source.channels, source.stretches)).encode())
    digest.update(repr([(event, event.lead) for event in source.events]).encode())
    digest.update(source.read(0, source.n_samples).detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()
