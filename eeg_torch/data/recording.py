"""One recording, in memory or read piece by piece."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, Protocol

from torch import Tensor

BREAK = re.compile(r"(BAD |EDGE )?boundary|New Segment/.*", re.I)  # events that recorders set by themselves


@dataclass(frozen=True)
class Event:
    """An annotation, in seconds from the start of its recording."""

    onset: float
    duration: float
    label: str
    _: KW_ONLY
    is_code: bool = field(default=False, compare=False, repr=False)  # from a trigger or a column, not a note
    lead: float = field(default=0.0, compare=False, repr=False)  # from a stored epoch's start to its event


def without_channel(label: str) -> str:
    """MNE writes an annotation that is tied to a channel as ``seizure@@F7``."""
    return label.partition("@@")[0] or label


def untied(events: Iterable[Event]) -> list[Event]:
    """An annotation that is written once for each of its channels is one event."""
    kept: dict[object, Event] = {}
    for number, event in enumerate(events):
        plain = replace(event, label=without_channel(event.label))
        kept.setdefault(number if plain == event else plain, plain)
    return list(kept.values())


class Stretch(NamedTuple):
    """Samples ``start`` to ``stop``, recorded without a break from ``onset`` seconds on.

    A recording's stretches tile its samples in order: a gap takes no room. An epoch is a stretch too.
    """

    start: int
    stop: int
    onset: float


def epoch_stretches(samples: int, onsets: Sequence[float]) -> list[Stretch]:
    return [Stretch(i * samples, (i + 1) * samples, float(onset)) for i, onset in enumerate(onsets)]


class Source(Protocol):
    """A recording that need not fit in memory."""

    @property
    def sfreq(self) -> float: ...
    @property
    def channels(self) -> list[str]: ...
    @property
    def events(self) -> list[Event]: ...
    @property
    def stretches(self) -> list[Stretch]: ...
    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> Tensor:
        """(channel, stop - start) in µV, for 0 <= start <= stop <= n_samples. It may be a view."""


@dataclass
class Recording:
    """``signal`` is (channel, time) in µV, and ``sfreq`` is in Hz. By default it is one stretch."""

    signal: Tensor
    sfreq: float
    channels: list[str]
    events: list[Event] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    start_time: datetime | None = None  # by the recorder's clock, where the file states it

    def __post_init__(self) -> None:
        self.stretches = self.stretches or [Stretch(0, self.n_samples, 0.0)]

    @property
    def n_samples(self) -> int:
        return self.signal.shape[-1]

    def read(self, start: int, stop: int) -> Tensor:
        return self.signal if stop - start == self.n_samples else self.signal[:, start:stop]


@dataclass(frozen=True)
class Extras:
    """What else a file says."""

    left_out: Sequence[str] = ()  # its channels and columns that are no EEG
    bad: Sequence[str] = ()  # the channels that it marks so, and that were left out
    codes: Callable[[], list[Event]] = list  # further events, which take a pass over a channel to find
    classes: str = ""  # whether its events are classes: "rows" for stored epochs, "runs" for a column
    fingerprint: Callable[[], list[str]] = list  # of the stored samples, whichever of them are read


@dataclass(frozen=True)
class LazyRecording:
    """A Source whose samples come from a function."""

    read: Callable[[int, int], Tensor]
    sfreq: float
    channels: list[str]
    events: list[Event]
    stretches: list[Stretch]
    start_time: datetime | None = None
    extras: Extras = field(default_factory=Extras)

    @property
    def n_samples(self) -> int:
        return self.stretches[-1].stop


def end_s(source: Source) -> float:
    """The time at which a recording ends, gaps included."""
    return max(onset + (stop - start) / source.sfreq for start, stop, onset in source.stretches)


def start_time(source: Source) -> datetime | None:
    return getattr(source, "start_time", None)


def extras(source: Source) -> Extras:
    return getattr(source, "extras", None) or Extras()


def all_events(source: Source) -> list[Event]:
    codes = extras(source).codes()
    return sorted([*source.events, *codes], key=lambda event: event.onset) if codes else source.events


def load(source: Source) -> Recording:
    """All of a source, in memory."""
    signal = source.read(0, source.n_samples)
    return Recording(
        signal, source.sfreq, source.channels, all_events(source), source.stretches, start_time(source)
    )
