"""A recording after ``filter.*``, still read piece by piece."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eeg_torch.data.recording import LazyRecording, Source
from eeg_torch.errors import require_number
from eeg_torch.features.preprocessors.filters import band_limited, notched
from eeg_torch.registry import given
from eeg_torch.runtime.transfers import OnDevice

_VALUES_AT_ONCE = 2**21
# After so many cycles of its edge, a filter has forgotten all but a millionth; a notch is narrower.
_CYCLES_TO_FORGET, _NOTCH_CYCLES = 8, 150


@dataclass(frozen=True)
class Filters:
    """The ``filter`` section, in Hz. The filters have zero phase, and work on each stretch of a recording."""

    highpass: float | None = None  # in Hz; a fourth-order Butterworth filter with zero phase
    lowpass: float | None = None  # likewise
    notch: float | None = None  # of quality 30

    def __post_init__(self) -> None:
        for name, frequency in given(vars(self)).items():
            require_number(f"filter.{name}", frequency, above=0)

    @property
    def preprocessors(self) -> list[dict[str, Any]]:
        """The same filters in an extractor, for each row alone."""
        steps: list[dict[str, Any]] = (
            [] if self.notch is None else [{"name": "notch", "frequency": self.notch}]
        )
        if self.highpass is not None or self.lowpass is not None:
            steps.append(
                {"name": "butterworth", "low": self.highpass, "high": self.lowpass, "zero_phase": True}
            )
        return steps

    def __call__(self, x: Tensor, sfreq: float) -> Tensor:
        if self.notch is not None:
            x, _ = notched(x, sfreq, self.notch)
        if self.highpass is not None or self.lowpass is not None:
            x, _ = band_limited(x, sfreq, self.highpass, self.lowpass)
        return x

    def memory_s(self, sfreq: float) -> float:
        edges = sorted(edge for edge in (0, self.highpass, self.lowpass, sfreq / 2) if edge is not None)
        narrowest = min((b - a for a, b in pairwise(edges) if b > a), default=sfreq)
        return 2 * _CYCLES_TO_FORGET / narrowest + (_NOTCH_CYCLES / self.notch if self.notch else 0)


def filtered(source: Source, filters: Filters, on_device: OnDevice) -> Source:
    """In fixed pieces with a margin, so that a sample's value does not depend on what is read with it."""
    if filters == Filters():
        return source
    margin = round(filters.memory_s(source.sfreq) * source.sfreq)
    most = max(4 * margin, _VALUES_AT_ONCE // len(source.channels))
    pieces = [
        (at, min(at + most, own.stop), own)
        for own in source.stretches
        for at in range(own.start, own.stop, most)
    ]
    starts = [start for start, _, _ in pieces]

    @lru_cache(maxsize=2)
    def piece(index: int) -> Tensor:
        start, stop, stretch = pieces[index]
        first, last = max(stretch.start, start - margin), min(stretch.stop, stop + margin)
        signal = source.read(first, last).clone()
        # A sample that is NaN is a gap too, or it would spread over all others.
        edges = np.flatnonzero(
            np.diff(signal.isfinite().all(0).numpy(force=True), prepend=False, append=False)
        )
        for a, b in edges.reshape(-1, 2).tolist():
            signal[:, a:b] = on_device(lambda x: filters(x, source.sfreq), signal[:, a:b])
        return signal[:, start - first : stop - first]

    def read(start: int, stop: int) -> Tensor:
        within = range(bisect_right(starts, start) - 1, bisect_left(starts, stop))
        parts = [piece(index)[:, max(0, start - starts[index]) : stop - starts[index]] for index in within]
        return torch.cat(parts, -1) if parts else source.read(0, 0)

    return LazyRecording(read, source.sfreq, source.channels, source.events, source.stretches)
