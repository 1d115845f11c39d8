"""Statistics of bands of any lengths at once. On a GPU, each launch that bands share is time saved."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eeg_torch.functional.reductions import unit_gain
from eeg_torch.functional.statistics import STATISTICS
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.lazy import lazy

_RANKED = {"median", "q1", "q3", "iqr"}
_JOINED = _RANKED | {"min", "max", "mean", "mean_abs", "range", "std", "var"}


def joined_statistics(parts: Sequence[Window], names: Sequence[str]) -> Tensor:
    """(row, band, window, channel, statistic), from windows of (row, band, window, channel, time)."""
    joined: Any = _Joined(parts, sorts=bool(_RANKED.intersection(names)))
    return torch.stack(
        [STATISTICS[name](joined) if name in _JOINED else joined.each(STATISTICS[name]) for name in names],
        -1,
    )


class _Joined:
    """As much of a ``Window`` as those statistics take. Only passes over the samples go part by part."""

    def __init__(self, parts: Sequence[Window], sorts: bool) -> None:
        self.parts = parts
        self.widths = [part.values.shape[1] for part in parts]
        self.lengths = tuple(np.repeat([part.length for part in parts], self.widths).tolist())
        self.maximum = self.each(lambda part: part.sorted[..., -1] if sorts else part.maximum)
        # A sort puts NaN last.
        self.minimum = self.each(lambda part: part.sorted[..., 0] if sorts else part.minimum).minimum(
            self.maximum
        )
        self._quantiles: dict[float, Tensor] = {}

    def each(self, measure: Callable[[Window], Tensor]) -> Tensor:
        return _side_by_side([measure(part) for part in self.parts])

    @lazy
    def range(self) -> Tensor:
        return self.maximum - self.minimum

    @lazy
    def mean_abs(self) -> Tensor:
        sums = self.each(lambda part: torch.linalg.vector_norm(part.values, 1, -1))
        return sums / constant(sums, _by_band, self.lengths)

    @lazy
    def _unit_moments(self) -> tuple[Tensor, Sequence[Tensor], Sequence[Tensor]]:
        """A gain, and each part's SD and mean of gain × (minimum − x).

        The gain is a power of two, so nothing is lost on a large offset, and no square overflows.
        """
        gain = unit_gain(self.range)
        gains, origins = (own.unsqueeze(-1).split(self.widths, 1) for own in (gain, self.minimum * gain))
        moments = [
            torch.std_mean(origin.addcmul(part.values, own, value=-1), -1, correction=int(part.length > 1))
            for part, own, origin in zip(self.parts, gains, origins, strict=True)
        ]
        return gain, [std for std, _ in moments], [mean for _, mean in moments]

    @lazy
    def mean(self) -> Tensor:
        gain, _, means = self._unit_moments
        return self.minimum.addcdiv(_side_by_side(means), gain, value=-1)

    @lazy
    def _std(self) -> Tensor:
        gain, deviations, _ = self._unit_moments
        return _side_by_side(deviations) / gain

    def std(self) -> Tensor:
        return self._std

    def quantile(self, q: float) -> Tensor:
        if q not in self._quantiles:
            below = self.each(lambda part: part.sorted[..., int(q * (part.length - 1))])
            above = self.each(lambda part: part.sorted[..., math.ceil(q * (part.length - 1))])
            fractions = constant(below, _by_band, tuple(q * (length - 1) % 1 for length in self.lengths))
            self._quantiles[q] = below.lerp(above, fractions).clamp(max=self.maximum)
        return self._quantiles[q]


def _side_by_side(parts: Sequence[Tensor]) -> Tensor:
    return torch.cat(tuple(parts), 1) if len(parts) > 1 else parts[0]


def _by_band(values: tuple[float, ...]) -> np.ndarray:
    return np.array(values, np.float64)[:, None, None]
