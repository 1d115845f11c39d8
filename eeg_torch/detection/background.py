"""A recording's own background, estimated from its quieter windows without any label.

The background is the median and the median absolute deviation of the quieter half of the windows, by line
length. A feature becomes asinh of its deviation. Windows with a fiftieth of the usual line length or less are
dead signal: they are no part of the background, and count as unremarkable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eeg_torch.models.detector import SHORTEST_BACKGROUND_S, Detection

Rows = NDArray[np.float32]

LEVEL_MEASURE = "line_length"  # tells quiet windows from loud and from dead ones
# A clip may be all seizure. From the first length to the second, its own background replaces the typical one.
UNTRUSTED_S, TRUSTED_S = 45, SHORTEST_BACKGROUND_S
_REFRESH_S = 60
_MOST_ROWS = 300
_DEAD_SHARE = 0.02
_MAD_TO_SD = 1.4826


class Estimate(NamedTuple):
    """Each field may have a leading axis, with an entry for each block of windows."""

    centre: Rows
    spread: Rows
    trust: Rows  # from 0 to 1, with a last axis of one

    @classmethod
    def stack(cls, estimates: Sequence["Estimate"]) -> "Estimate":
        return cls(*map(np.stack, zip(*estimates, strict=True)))


@dataclass(frozen=True)
class Background:
    """Each block of a minute of windows has one estimate, from ``span_s`` around or before it."""

    span_s: float
    causal: bool
    hop_s: float
    level_columns: Sequence[int]
    warm_up_s: float  # a causal background takes in this much at least, even where it is yet to come

    @classmethod
    def of(cls, detection: Detection, hop_s: float) -> Self | None:
        if detection.background_s is None:
            return None
        warm_up_s = 0 if detection.past_only else TRUSTED_S
        return cls(detection.background_s, detection.causal, hop_s, detection.level_columns, warm_up_s)

    @property
    def block(self) -> int:
        return self.windows_in(_REFRESH_S)

    def windows_in(self, seconds: float) -> int:
        return max(1, int(np.ceil(seconds / self.hop_s - 1e-6)))

    def reference(self, block: int, windows: int) -> slice:
        """The windows that a block is held against, of the recording's ``windows``."""
        span, first = self.windows_in(self.span_s), block * self.block
        if self.causal:
            stop = max(first, self.windows_in(self.warm_up_s))
        else:
            stop = max(first + (self.block + span) // 2, span)
        stop = min(stop, windows)
        return slice(max(0, stop - span), stop)

    def of_blocks(self, features: Rows) -> Estimate:
        blocks = range(-(-len(features) // self.block))
        estimates = [self.estimate(features[self.reference(block, len(features))]) for block in blocks]
        return Estimate.stack(estimates)

    def estimate(self, features: Rows) -> Estimate:
        """The median and deviation of the quieter half, which seizures reach only by filling most windows."""
        stride = -(-len(features) // _MOST_ROWS)
        features = features[::stride]
        level = self._level(features)
        alive = level > _DEAD_SHARE * np.quantile(level, 0.98)
        quiet = features[alive & (level <= np.median(level[alive]))] if alive.any() else features
        centre = np.median(quiet, 0)
        seconds = alive.sum() * stride * self.hop_s
        trust = np.clip([(seconds - UNTRUSTED_S) / (TRUSTED_S - UNTRUSTED_S)], 0, 1)
        return Estimate(centre, _MAD_TO_SD * np.median(np.abs(quiet - centre), 0), trust.astype(np.float32))

    def scale(self, features: Rows, own: Estimate, typical: Sequence[Sequence[float]]) -> Rows:
        """Deviations from the background, compressed by asinh. A window without signal has none."""
        usual_centre, usual_spread = np.asarray(typical, np.float32)
        centre = own.trust * own.centre + (1 - own.trust) * usual_centre
        spread = own.trust * own.spread + (1 - own.trust) * usual_spread
        scaled = np.arcsinh((features - centre) / np.where(spread > 0, spread, np.inf))
        scaled[self._level(features) <= _DEAD_SHARE * self._level(centre)] = 0
        return scaled

    def _level(self, features: Rows) -> Rows:
        return features[..., list(self.level_columns)].mean(-1)


def level_columns(columns: Sequence[str]) -> list[int]:
    return [place for place, name in enumerate(columns) if name.endswith(f"/{LEVEL_MEASURE}")]
