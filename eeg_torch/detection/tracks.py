"""What a detector's pipeline sees: each window scaled against its background, with its context."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.detection.alarms import Grid
from eeg_torch.detection.background import Background, Estimate, Rows
from eeg_torch.features.disk_rows import is_on_disk
from eeg_torch.models.detector import Detection

_WINDOWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Track:
    """One recording's windows, and the background of each block of them. Nothing in it is fitted."""

    features: Rows
    grid: Grid
    estimates: Estimate | None

    @classmethod
    def of(cls, features: Rows, grid: Grid, detection: Detection) -> Self:
        background = Background.of(detection, grid.hop_s)
        return cls(features, grid, background.of_blocks(features) if background else None)

    def inputs(self, detection: Detection, windows: NDArray[np.int64]) -> Tensor:
        """Each window scaled, then the means of those before and, unless it is to forecast, after."""
        if is_on_disk(self.features):  # signals, which are taken as they are
            return cast(Tensor, self.features[windows])
        reach = context_reach(detection, self.grid.hop_s)
        around = self.grid.neighbours(windows, reach)[:, : reach + 1 if detection.past_only else None]
        needed, place = np.unique(around, return_inverse=True)
        scaled, place = self.features[needed], place.reshape(around.shape)
        if self.estimates and (background := Background.of(detection, self.grid.hop_s)):
            own = Estimate(*(part[needed // background.block] for part in self.estimates))
            scaled = background.scale(scaled, own, detection.typical)
        sides = range(reach), range(reach + 1, around.shape[1])
        means = [sum(scaled[place[:, offset]] for offset in side) / reach for side in sides if side]
        return torch.from_numpy(np.hstack([scaled[place[:, reach]], *means]))

    @torch.no_grad()
    def probabilities(self, detection: Detection, classify: Callable[[Tensor], Tensor]) -> Rows:
        """(window, class), before smoothing."""
        count = len(self.features)
        chunks = np.split(np.arange(count), range(_WINDOWS_AT_ONCE, count, _WINDOWS_AT_ONCE))
        return torch.cat([classify(self.inputs(detection, chunk)) for chunk in chunks]).float().numpy()


def context_reach(detection: Detection, hop_s: float) -> int:
    """The windows of context on each side."""
    return max(1, round(detection.context_s / hop_s)) if detection.context_s else 0
