"""A data set: named, perhaps labelled recordings that are read only when asked for."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from eeg_torch.data.recording import Event, LazyRecording, Recording, Source, load, start_time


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
    fields: Mapping[str, str] = field(default_factory=dict)  # what else is known, such as a day or an age

    def open(self) -> Source:
        source = self.opener()
        if self.events is None:
            return source
        timing = source.stretches, start_time(source)
        return LazyRecording(source.read, source.sfreq, source.channels, self.events, *timing)

    def load(self) -> Recording:
        return load(self.open())

    def digest(self) -> str:
        """Changes with the samples, rate, channels or stretches; not with the name, label or place."""
        return self.hasher() if self.hasher else _samples_digest(self.opener())


@dataclass(frozen=True)
class DataSet:
    name: str
    entries: list[Entry]
    synthetic: bool = False
    label_order: tuple[str, ...] = ()  # from normal to abnormal; labels not named here are sorted
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names that a task may give labels
    montage: str | None = None  # as it was asked for

    @property
    def labels(self) -> list[str]:
        return in_order((entry.label for entry in self.entries), self.label_order)


def in_order(labels: Iterable[str], order: Iterable[str]) -> list[str]:
    """Each label once, without the empty one: first those in ``order``, then the others sorted."""
    present = set(labels) - {""}
    ordered = [label for label in order if label in present]
    return ordered + sorted(present.difference(ordered))


def _samples_digest(source: Source) -> str:
    digest = hashlib.sha256(repr((source.sfreq, source.channels, source.stretches)).encode())
    digest.update(source.read(0, source.n_samples).detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()
