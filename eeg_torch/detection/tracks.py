"""What a detector adds to a window model: scaling against the background, context, and a rule for alarms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.detection.alarms import AlarmRule, Grid
from eeg_torch.detection.background import TRUSTED_S, Background, Estimate, Rows
from eeg_torch.detection.labels import ICTAL, PREICTAL
from eeg_torch.errors import require_flag, require_number

_WINDOWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Track:
    """One recording's windows, and the background of each block of them. Nothing in it is fitted."""

    features: Rows
    grid: Grid
    estimates: Estimate | None


@dataclass(frozen=True)
class Detection:
    """Plain JSON, kept in the model file. With the defaults, each window is classified as it is."""

    target: str = ICTAL  # the class whose probability raises alarms
    rule: AlarmRule = field(default_factory=AlarmRule)
    context_s: float = 0.0
    background_s: float | None = None
    causal: bool = True
    level_columns: Sequence[int] = ()
    typical: Sequence[Sequence[float]] = ()  # the centre and spread of the training recordings' backgrounds

    def __post_init__(self) -> None:
        require_number("detection.context_s", self.context_s, at_least=0, at_most=600)
        require_flag("detection.causal", self.causal)
        if self.background_s is not None:
            require_number("detection.background_s", self.background_s, at_least=TRUSTED_S)

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{**saved, "rule": AlarmRule(**saved["rule"])})

    def check(self, classes: Sequence[str], inputs: int) -> None:
        """For settings from a file: raises ValueError unless they fit a pipeline with so many inputs."""
        extracted = inputs // len(self.columns([""]))
        scales = self.background_s is None or (
            np.shape(self.typical) == (2, extracted)
            and np.isfinite(self.typical).all()
            and set() < set(self.level_columns) <= set(range(extracted))
        )
        if self.target not in classes or not scales:
            raise ValueError("its settings for detection do not fit its classes and features")

    @property
    def event_type(self) -> str:
        return PREICTAL if self.target == PREICTAL else "sz"

    def background(self, hop_s: float) -> Background | None:
        if self.background_s is None:
            return None
        return Background(self.background_s, self.causal, hop_s, self.level_columns)

    def reach(self, hop_s: float) -> int:
        """The windows of context on each side."""
        return max(1, round(self.context_s / hop_s)) if self.context_s else 0

    def columns(self, extracted: Sequence[str]) -> list[str]:
        """The names of ``inputs``."""
        places = ("window", "before", "after") if self.context_s else ("window",)
        return [f"{place}/{name}" for place in places for name in extracted]

    def track(self, features: Rows, grid: Grid) -> Track:
        background = self.background(grid.hop_s)
        return Track(features, grid, background.of_blocks(features) if background else None)

    def inputs(self, track: Track, windows: NDArray[np.int64]) -> Tensor:
        """What the pipeline sees: each window scaled, then the means of those before and after."""
        reach = self.reach(track.grid.hop_s)
        around = track.grid.neighbours(windows, reach)
        needed, place = np.unique(around, return_inverse=True)
        scaled, place = track.features[needed], place.reshape(around.shape)
        if track.estimates and (background := self.background(track.grid.hop_s)):
            own = Estimate(*(part[needed // background.block] for part in track.estimates))
            scaled = background.scale(scaled, own, self.typical)
        sides = (range(reach), range(reach + 1, 2 * reach + 1)) if reach else ()
        means = [sum(scaled[place[:, offset]] for offset in side) / reach for side in sides]
        return torch.from_numpy(np.hstack([scaled[place[:, reach]], *means]))

    @torch.no_grad()
    def probabilities(self, classify: Callable[[Tensor], Tensor], track: Track) -> Rows:
        """(window, class), before smoothing."""
        count = len(track.features)
        chunks = np.split(np.arange(count), range(_WINDOWS_AT_ONCE, count, _WINDOWS_AT_ONCE))
        return torch.cat([classify(self.inputs(track, chunk)) for chunk in chunks]).float().numpy()
