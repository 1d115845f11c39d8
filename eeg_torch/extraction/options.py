"""The sections of the config that say how recordings become rows, and what a job works with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import torch
from torch import Tensor

from eeg_torch.data.epochs import Epoching
from eeg_torch.data.windows import NONFINITE_CHOICES, Windowing
from eeg_torch.errors import EEGTorchError, require_choice, require_flag, require_number
from eeg_torch.extraction.filtered import Filters
from eeg_torch.registry import given
from eeg_torch.runtime.transfers import by_device

_COPIES_IN_A_FILTER = 24


@dataclass(frozen=True)
class WindowOptions:
    """The ``window`` section. Without a length, a recording is one row; a saved model brings its own."""

    seconds: float | None = None  # the length of a row; without one, a recording is one row
    samples: int | None = None  # the same, in samples
    overlap: float | None = None  # a fraction of the window; none by default
    nonfinite: str = "error"  # or drop: leave out windows that hold NaN or inf

    def __post_init__(self) -> None:
        require_choice("window.nonfinite", self.nonfinite, NONFINITE_CHOICES)

    @property
    def states_length(self) -> bool:
        return self.seconds is not None or self.samples is not None

    def windowing(self, own: Mapping[str, Any] | None = None) -> Windowing:
        """A model's ``own`` window under these options. Another length replaces all of it."""
        asked = {"seconds": self.seconds, "samples": self.samples, "overlap": self.overlap}
        return Windowing(**given({} if self.states_length else own or {}) | given(asked))


@dataclass(frozen=True)
class CacheOptions:
    """The ``cache`` section. Features are cached by their recording's content and their config."""

    enabled: bool = True  # from Python, false unless the section is given
    dir: str | None = None  # by default $EEG_TORCH_CACHE, or the user's cache folder
    max_gb: float | None = 20  # beyond this, what was used least recently is dropped; null for no limit

    def __post_init__(self) -> None:
        require_flag("cache.enabled", self.enabled)
        if self.max_gb is not None:
            require_number("cache.max_gb", self.max_gb, above=0)


@dataclass(frozen=True)
class Method:
    """What is measured, in which windows, at which rate."""

    spec: Mapping[str, Any]
    windowing: Windowing
    nonfinite: str
    sfreq: float | None  # None for the rate of the recordings
    filters: Filters = field(default_factory=Filters)
    epochs: Epoching = field(default_factory=Epoching)


class Progress(Protocol):
    def __call__(self, task: str, done: float, total: float) -> None: ...


def no_progress(task: str, done: float, total: float) -> None:
    """The default for callers that show none."""


@dataclass(frozen=True)
class Job:
    """The circumstances of the work."""

    device: torch.device
    memory_mb: float | None
    cache: CacheOptions
    skips_unreadable: bool
    progress: Progress = no_progress

    def filtering(self, work: Callable[[Tensor], Tensor], signal: Tensor) -> Tensor:
        """A filter or a resampler, on the device, for (channel, time) on the host."""
        return by_device(work, signal, self.device, _COPIES_IN_A_FILTER, "Free some of it", self.memory_mb)

    def unless_skipped(self, fault: EEGTorchError) -> None:
        """Raises the fault of one recording, with its way out, unless the job goes on without such."""
        if not self.skips_unreadable:
            raise EEGTorchError(f"{fault} To go on without it, add unreadable=skip.") from fault
