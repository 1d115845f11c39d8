"""What a column of times says about the rate and the gaps."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import Stretch
from eeg_torch.errors import EEGTorchError, warn

_SECONDS_PER_GUESS = (1.0, 1e-3, 1e-6, 1e-9)
_LONGEST_STEP_IN_SECONDS = 0.1  # an unlabelled step above this may as well be in milliseconds
_RATE_TOLERANCE = 0.01
_LEAST_ROWS_TO_TRUST_A_RISE = 16


def only_rises(column: NDArray[np.float64]) -> bool:
    """Whether this is a clock or a counter, which no EEG resembles."""
    steps = np.diff(column)
    if len(column) < _LEAST_ROWS_TO_TRUST_A_RISE:
        return len(column) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0)
    return bool((steps >= 0).all() and (steps > 0).mean() > 0.25)


def rate_and_stretches(
    name: str, times: NDArray[np.float64], seconds_per: float | None, sfreq: float | None
) -> tuple[float | None, list[Stretch] | None]:
    """``seconds_per`` is the column's unit, if stated; ``sfreq`` is the user's rate, which is checked."""
    steps = np.diff(times)
    if not len(steps):
        return None, None
    if len(faults := np.flatnonzero(~((steps >= 0) & np.isfinite(steps)))) or not steps.any():
        sample = faults[0] + 1 if len(faults) else 1
        raise EEGTorchError(
            f"The time column of {name} goes from {times[sample - 1]:g} to {times[sample]:g} at sample "
            f"{sample + 1}. Repair it, split the file there, or remove the column."
        )
    gaps = steps > _longest_step(steps)
    even = steps[~gaps]
    if not even.any():
        return None, None  # a clock that ticks far more slowly than the samples come
    step = float(even.mean())
    doubt = float(np.ptp(even) / even.sum()) * (gaps.sum() + 1) + 1e-9  # from the rounding of the times

    if seconds_per is None and sfreq is not None:
        counts_samples = step == 1
        nearest = min(_SECONDS_PER_GUESS, key=lambda guess: abs(math.log(guess * step * sfreq)))
        seconds_per = 1 / sfreq if counts_samples else nearest
    elif seconds_per is None and step < _LONGEST_STEP_IN_SECONDS:
        seconds_per = 1.0
    if seconds_per is None:
        return None, None
    rate = 1 / (step * seconds_per)
    if sfreq is not None and abs(rate / sfreq - 1) > _RATE_TOLERANCE + doubt:
        raise EEGTorchError(
            f"The time column of {name} gives a rate of {rate:.5g} Hz, but data.sfreq is {sfreq:g}. "
            "Correct data.sfreq, or remove the column."
        )
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]
    onsets = (times - times[0]) * seconds_per
    if gaps.any():
        warn(
            f"{name} has gaps in time ({gaps.sum()}, the first after {onsets[edges[1] - 1]:g} s); "
            "no window spans one."
        )
    stretches = [Stretch(start, stop, round(float(onsets[start]), 9)) for start, stop in pairwise(edges)]
    return sfreq or (_roundest(rate, doubt) if doubt < _RATE_TOLERANCE else None), stretches


def _longest_step(steps: NDArray[np.float64]) -> float:
    """Past this a step is a gap. Rounded or jittery times need more room than regular ones."""
    median = float(np.median(steps))
    if (np.abs(steps - median) < 0.35 * median).mean() >= 0.9 and steps.min() > 0.6 * median:
        return 1.6 * median
    return 3 * float(np.quantile(steps[steps > 0], 0.9, method="lower"))


def _roundest(rate: float, doubt: float) -> float:
    return next((round(rate, n) for n in range(7) if abs(round(rate, n) - rate) <= doubt * rate), rate)
