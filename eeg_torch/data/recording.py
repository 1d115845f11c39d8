"""One recording in memory."""

from dataclasses import dataclass, field

from torch import Tensor


@dataclass(frozen=True)
class Event:
    """An annotation, in seconds from the start of its recording."""

    onset: float
    duration: float
    label: str


@dataclass
class Recording:
    """``signal`` is (channel, time) in µV, and ``sfreq`` is in Hz."""

    signal: Tensor
    sfreq: float
    channels: list[str]
    events: list[Event] = field(default_factory=list)
