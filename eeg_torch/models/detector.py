"""What a model file keeps of a detector. The ``detection`` package does the work that it describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from eeg_torch.errors import require_flag, require_number

SHORTEST_BACKGROUND_S = 90


@dataclass(frozen=True)
class AlarmRule:
    """Smooth, apply the threshold, drop what lasts less than ``least_s``, and join across ``merge_s``."""

    smoothing_s: float = 10.0
    threshold: float = 0.5
    least_s: float = 8.0
    merge_s: float = 10.0

    def __post_init__(self) -> None:
        require_number("detection.threshold", self.threshold, above=0, below=1)
        for name in ("smoothing_s", "least_s", "merge_s"):
            require_number(f"detection.{name}", getattr(self, name), at_least=0, at_most=3600)


@dataclass(frozen=True)
class Detection:
    """Plain JSON, kept in the model file. With the defaults, each window is classified as it is."""

    target: str = "ictal"  # the class whose probability raises alarms
    rule: AlarmRule = field(default_factory=AlarmRule)
    context_s: float = 0.0
    background_s: float | None = None
    causal: bool = True
    level_columns: Sequence[int] = ()
    typical: Sequence[Sequence[float]] = ()  # the centre and spread of the training recordings' backgrounds
    past_only: bool = False  # a forecaster: context, background and rule never reach past the window

    def __post_init__(self) -> None:
        require_number("detection.context_s", self.context_s, at_least=0, at_most=600)
        require_flag("detection.causal", self.causal)
        require_flag("past_only", self.past_only)
        if self.background_s is not None:
            require_number("detection.background_s", self.background_s, at_least=SHORTEST_BACKGROUND_S)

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

    def columns(self, extracted: Sequence[str]) -> list[str]:
        """The names of what the pipeline sees."""
        sides = ("before",) if self.past_only else ("before", "after")
        places = ("window", *sides) if self.context_s else ("window",)
        return [f"{place}/{name}" for place in places for name in extracted]
