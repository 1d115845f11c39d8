"""The rate and the gaps, from time stamps and a sample counter.

A stated rate and a device's counter outrank the stamps of a host, which jitter, come in bursts and step back.
Without a counter, a gap is where the stamps stay late. An estimated rate is rounded to a usual one, so that
one device gives one rate.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.data.recording import Stretch
from eeg_torch.errors import EEGTorchError, warn

Numbers = NDArray[np.float64]

_SECONDS_PER_GUESS = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_SECONDS = (9e8, 5e9)
_LONGEST_STEP_IN_SECONDS = 0.1  # an unlabelled step above this may as well be in milliseconds
_RATE_TOLERANCE, _HOST_RATE_TOLERANCE = 0.01, 0.05
_LEAST_ROWS_TO_TRUST_A_RISE = 16
_EARLIEST_HOST_TIME = 1000  # a clock that was computed from the rate begins near zero
_SAMPLES_TO_CATCH_UP = 512
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048, 4096)


class Clock(NamedTuple):
    times: Numbers
    seconds_per: float | None = None  # its unit, if stated
    is_hosts: bool = False  # known to tell the date or the time of day


def only_rises(column: Numbers) -> bool:
    """Whether this is a clock or a counter, which no EEG resembles."""
    steps = np.diff(column)
    if len(column) < _LEAST_ROWS_TO_TRUST_A_RISE:
        return len(column) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0)
    if _unix_unit(column[0]) and np.ptp(column) < 1e-3 * column[0]:
        return bool(column[-1] > column[0])
    return bool((steps >= 0).all() and (steps > 0).mean() > 0.25)


def counts(column: Numbers) -> bool:
    """Whether this counts samples or packets, perhaps starting again and again."""
    steps = np.diff(column[:2048])
    if len(column) < _LEAST_ROWS_TO_TRUST_A_RISE or not (rising := steps > 0).any():
        return False
    step = steps[rising].min()
    return bool(step in (1, 2) and np.isin(steps, (0, step)).mean() > 0.9 and (steps == step).mean() > 0.07)


def lost_samples(counter: Numbers) -> Numbers | None:
    """After each sample; None if the counter does not follow the samples one by one."""
    steps = np.diff(counter)
    step = np.median(steps) if len(steps) else 0
    if step not in (1, 2) or (steps == step).mean() < 0.9 or not np.isfinite(steps).all():
        return None
    wraps = steps[steps < 0]
    lost = np.where(steps == 0, 0, steps - step)
    if len(wraps):
        lost %= step - np.quantile(wraps, 0.5, method="lower")
    # A break in every round is a value with another meaning, such as the battery's level.
    return None if len(wraps) > 2 and np.count_nonzero(lost) >= len(wraps) else lost / step


def rate_and_stretches(
    name: str, clock: Clock | None, lost: Numbers | None, sfreq: float | None
) -> tuple[float | None, list[Stretch] | None]:
    """``sfreq`` is the stated rate. ``lost`` is from ``lost_samples``."""
    if clock is None or len(clock.times) < 2:
        if lost is None or sfreq is None:
            return sfreq, None
        return sfreq, _stretches(name, lost > 0, np.r_[0, (1 + lost).cumsum()] / sfreq)
    times = clock.times - clock.times[0]
    steps, is_exact = np.diff(times), _is_exact(np.diff(times))
    is_hosts = clock.is_hosts or abs(clock.times[0]) >= _EARLIEST_HOST_TIME
    _require_forward(name, clock.times, is_hosts or lost is not None)
    if lost is not None:
        gaps = lost > 0
    else:
        gaps = steps > 1.6 * np.median(steps) if is_exact else _lasting_delays(times)
    step, doubt = _step_and_doubt(times, gaps, is_exact)
    if not step > 0:
        return sfreq, None  # a clock that ticks far more slowly than the samples come
    if (seconds_per := clock.seconds_per or _unix_unit(clock.times[0]) or _guessed_unit(step, sfreq)) is None:
        return None, None
    rate, is_rough = 1 / (step * seconds_per), is_hosts or not is_exact or lost is not None
    if (
        sfreq is not None
        and abs(rate / sfreq - 1) > (_HOST_RATE_TOLERANCE if is_rough else _RATE_TOLERANCE) + doubt
    ):
        conflict = f"The time column of {name} gives a rate of {rate:.5g} Hz, but data.sfreq is {sfreq:g}."
        if not is_hosts:
            raise EEGTorchError(f"{conflict} Correct data.sfreq, or remove the column.")
        warn(f"{conflict.replace('data.sfreq', 'the stated rate')} The stated rate is used.")
    if sfreq is None and doubt < _RATE_TOLERANCE:
        sfreq = _nominal(rate, doubt) if is_rough else _roundest(rate, doubt)
    onsets = times * seconds_per
    if lost is not None and sfreq is not None:
        if (paused := np.flatnonzero(~gaps & (steps * seconds_per > 1))).size and steps.all():
            warn(f"The clock of {name} jumps at sample {paused[0] + 2}, but its counter shows no gap.")
        # A counter cannot tell how many whole rounds it has lost.
        seconds = np.where(
            gaps & (steps * seconds_per > (1 + lost) / sfreq + 0.25), steps * seconds_per, (1 + lost) / sfreq
        )
        onsets = np.r_[0, seconds.cumsum()]
    return sfreq, _stretches(name, gaps, onsets, sfreq)


def _stretches(
    name: str, gaps: NDArray[np.bool_], onsets: Numbers, sfreq: float | None = None
) -> list[Stretch]:
    stretches, end = [], 0.0
    for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1).tolist(), len(onsets)]):
        # A slow clock must not let a stretch begin before the last has ended.
        stretches.append(Stretch(start, stop, round(max(end, float(onsets[start])), 9)))
        end = stretches[-1].onset + (stop - start) / (sfreq or math.inf)
    if gaps.any():
        first = onsets[stretches[0].stop - 1]
        warn(f"{name} has gaps in time ({gaps.sum()}, the first after {first:g} s); no window spans one.")
    return stretches


def _is_exact(steps: Numbers) -> bool:
    median = np.median(steps)
    return bool((np.abs(steps - median) < 0.35 * median).mean() >= 0.9 and steps.min() > 0.6 * median)


def _require_forward(name: str, times: Numbers, may_step_back: bool) -> None:
    steps = np.diff(times)
    starts_again = (steps < 0) & (times[1:] - times[0] <= (np.maximum.accumulate(times)[:-1] - times[0]) / 2)
    # The first packets of a stream overlap by as much as they have lasted.
    starts_again &= (np.arange(len(steps)) > 64) | (times[1:] <= times[0])
    faults = np.flatnonzero(~np.isfinite(steps) | (starts_again & (not may_step_back)))
    if len(faults) or not steps.any():
        sample = faults[0] + 1 if len(faults) else 1
        raise EEGTorchError(
            f"The time column of {name} goes from {times[sample - 1]:.15g} to {times[sample]:.15g} at sample "
            f"{sample + 1}. Repair it, split the file there, or remove the column."
        )


def _lasting_delays(times: Numbers) -> NDArray[np.bool_]:
    """Late stamps are made up for by a burst. After a loss of samples, even the earliest stamps stay late."""
    steps = np.diff(times)
    if not (steps > 0).any():
        return steps > 0
    span = max(1, min(_SAMPLES_TO_CATCH_UP, len(steps) // 4))
    # Over a span, bursts even out; over the ordinary spans, so does their rounding.
    spans = (times[span:] - times[:-span]) / span
    usual = np.abs(spans - np.median(spans)) <= 2 * np.median(np.abs(spans - np.median(spans))) + 1e-12
    small = np.abs(steps) <= 3 * np.quantile(steps[steps > 0], 0.9, method="lower") + 32 * spans[usual].mean()
    step = steps[small].mean()
    lateness = pd.Series(times - np.arange(len(times)) * step)
    before = lateness.rolling(span, min_periods=1).min().to_numpy()
    after = lateness[::-1].rolling(span, min_periods=1).min().to_numpy()[::-1]
    shift = after[1:] - before[:-1]
    # Next to an end, there is too little to see a burst.
    inner = np.minimum(np.arange(len(steps)), np.arange(len(steps))[::-1]) >= min(span, 32)
    jitter = max(4 * np.median(np.abs(shift)), -2 * steps[small].min(initial=np.inf))
    gaps = (steps > 1.6 * step) & (shift > 1.5 * step + jitter) & (inner | ~small)
    start = 0
    for at in np.flatnonzero(gaps).tolist():
        # The stamps before the last gap say nothing about this one.
        earliest = lateness.to_numpy()[max(start, at + 1 - span) : at + 1].min()
        gaps[at] = after[at + 1] - earliest > 1.5 * step + jitter
        start = at + 1 if gaps[at] else start
    return gaps


def _step_and_doubt(times: Numbers, gaps: NDArray[np.bool_], is_exact: bool) -> tuple[float, float]:
    """The time from sample to sample, and its relative error."""
    even = np.diff(times)[~gaps]
    if not even.any():
        return 0.0, 0.0
    if is_exact and even.max() <= 1.6 * np.median(even):
        return float(even.mean()), float(np.ptp(even) / even.sum()) * (gaps.sum() + 1) + 1e-9
    place, stretch = np.arange(len(times), dtype=float), np.r_[0, gaps.cumsum()]
    x, y = (own - (np.bincount(stretch, own) / np.bincount(stretch))[stretch] for own in (place, times))
    step = float(x @ y / (x @ x))
    return step, float(np.std(y - step * x) / np.std(step * x) / 4) if step else 0.0


def _unix_unit(time: float) -> float | None:
    return next(
        (unit for unit in _SECONDS_PER_GUESS if _UNIX_SECONDS[0] < time * unit < _UNIX_SECONDS[1]), None
    )


def _guessed_unit(step: float, sfreq: float | None) -> float | None:
    if sfreq is None:
        return 1.0 if step < _LONGEST_STEP_IN_SECONDS else None
    if math.isclose(step, 1):  # it counts the samples
        return 1 / sfreq
    return min(_SECONDS_PER_GUESS, key=lambda guess: abs(math.log(guess) + math.log(step) + math.log(sfreq)))


def _nominal(rate: float, doubt: float) -> float:
    """A host's clock is off by up to a percent, so that one device would give each file another rate."""
    for choices in (_USUAL_RATES, (round(rate, -1),)):
        nearest = min(choices, key=lambda choice: abs(choice - rate))
        if abs(nearest - rate) <= (_RATE_TOLERANCE + doubt) * rate:
            return float(nearest)
    return _roundest(rate, doubt)


def _roundest(rate: float, doubt: float) -> float:
    return next((round(rate, n) for n in range(7) if abs(round(rate, n) - rate) <= doubt * rate), rate)
