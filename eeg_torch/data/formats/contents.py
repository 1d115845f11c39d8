"""What every format's reader returns: a file's channels as stored, before any are picked or scaled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from numpy.typing import NDArray

from eeg_torch.data import limits
from eeg_torch.data.channels import default_names
from eeg_torch.data.marks import Mark
from eeg_torch.data.recording import Event, Stretch
from eeg_torch.errors import EEGTorchError


@dataclass(frozen=True)
class Contents:
    channels: list[str]
    units: list[str | None]  # empty where left blank; None where the format has no place for one
    rates: list[float | None]
    fetch: Callable[[list[int], int, int], NDArray[Any]]  # channels of one rate, start, stop: a new array
    stretches: Callable[[int], list[Stretch]]  # in the samples of this channel
    events: list[Event] = field(default_factory=list)
    start_time: datetime | None = None
    eeg: Sequence[bool] | None = None  # for each channel; None leaves it to their names
    bad: Sequence[str] = ()
    unmentioned: Sequence[str] = ()  # clocks and row numbers, which nobody takes for channels
    words: Sequence[str] = ()  # columns that hold no numbers
    nameable: int | None = None  # data.channel_names names so many of the first channels; None is all
    triggers: Sequence[int] | None = None  # the channels of events' codes; None leaves it to their names
    marks: Callable[[], list[Mark]] = list
    classes: str = ""  # as in Extras


def array_contents(
    values: NDArray[Any],
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    units: Sequence[str | None] | None = None,
    stretches: list[Stretch] | None = None,
) -> Contents:
    """``values`` is (channel, time)."""
    count, samples = values.shape
    return Contents(
        list(channels or default_names(count)),
        list(units or [None] * count),
        [sfreq] * count,
        lambda picks, start, stop: values[picks, start:stop],
        lambda _: stretches or [Stretch(0, samples, 0.0)],
    )


def require_few_channels(name: object, count: int, way_out: str = "") -> None:
    if count > limits.MOST_CHANNELS:
        raise EEGTorchError(f"{name} has {count} channels, and the limit is {limits.MOST_CHANNELS}.{way_out}")
