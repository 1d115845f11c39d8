"""Twins: recordings that are copies of each other, or neighbouring channels of one moment.

Hum and drift correlate between any two recordings, so each pair is also compared with levelled spectra:
detrended, tapered, and with the strongest 2% of the frequencies cut down to the next. Twins have a levelled
|Pearson r| above 0.7 at lag zero, or a plain one above 0.7 and a levelled one above 0.45.

A blink, step, pop, calibration pulse or heartbeat has much the same shape in everyone. So such a pair must
also correlate above 0.38, and by five standard errors, once steep edges, spectral lines and bursts are faded
out of both. A recording under 32 samples is a twin of its exact copies only, and a flat one of none.

A data set's channels are paired by name, or else by position. Exact copies are found by a digest of each
recording's length and of 10,240 samples from its start, middle and end. In a table that lists none,
recordings with equal features count as copies.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.background_eeg import LEAST_CORRELATION, background, level, share_background
from eeg_torch.evaluation.components import join
from eeg_torch.evaluation.sketches import alike_pairs, sketch
from eeg_torch.extraction.stream import START_SAMPLES

THRESHOLD = 0.7
COMPARED_SAMPLES = START_SAMPLES
# Over fewer samples, unrelated signals pass the threshold by chance.
FEWEST_SAMPLES = 32

# What must be left of a plain correlation once the spectra are levelled. Bonn's twins keep 0.55 or more,
# and unrelated EEG reaches 0.35.
_LEVELLED_THRESHOLD = 0.45
_SKETCH_THRESHOLD = 0.35  # three standard errors below that
_BACKGROUND_SKETCH_THRESHOLD = LEAST_CORRELATION - 0.1
_MANY_PAIRS = 50  # for each recording: beyond this, the backgrounds are sketched instead
_LENGTHS_SKETCHED_ALIKE = 1.5  # the ratio of the longest to the shortest
_SAMPLES_AT_ONCE = 2**18

Signals = Sequence[NDArray[np.floating]]


@dataclass(frozen=True)
class Twins:
    groups: NDArray[np.int64]  # a number from 0 for each recording, shared by twins
    copies: list[tuple[int, int]]  # (first, later) for each recording that equals an earlier one


def find_twins(signals: Sequence[ArrayLike]) -> Twins:
    """Group (channel, time) recordings that correlate at lag zero, transitively.

    Two recordings are compared over the leading samples that both have, ``COMPARED_SAMPLES`` at most.
    Channels are paired by position, and |r| is averaged over the pairs in which neither is flat.
    A sample that is not finite counts as its channel's mean. Exact copies are twins unless they are flat.
    Others must still correlate once their large artefacts are faded out.
    """
    arrays = [np.asarray(signal) for signal in signals]
    for array in arrays:
        if array.ndim != 2:
            raise EEGTorchError(f"Twins are found among (channel, time) signals, not {array.shape}.")
    copies = [pair for pair in _exact_copies(arrays) if _varies(arrays[pair[0]])]
    groups = join(np.arange(len(arrays), dtype=np.int64), *np.array(copies, np.int64).reshape(-1, 2).T)
    lengths = np.array([min(x.shape[1], COMPARED_SAMPLES) if len(x) else 0 for x in arrays], np.int64)
    lengths[[later for _, later in copies]] = 0
    for pairs in _candidates(arrays, lengths):
        common = lengths[pairs].min(1)
        for samples in np.unique(common).tolist():
            waiting, channels = pairs[common == samples], max(len(arrays[at]) for at in np.unique(pairs))
            while len(waiting := waiting[groups[waiting[:, 0]] != groups[waiting[:, 1]]]):
                now, waiting = np.split(waiting, [max(1, _SAMPLES_AT_ONCE // (channels * samples))])
                met, places = np.unique(now, return_inverse=True)
                x = _centred([arrays[at] for at in met], channels, samples)
                groups = join(groups, *now[_are_twins(x, places.reshape(-1, 2))].T)
    return Twins(groups, copies)


def _are_twins(x: NDArray[np.float32], pairs: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For (pair, 2) positions in (recording, channel, time)."""
    plain, levelled = _correlation(*x[pairs.T]), _correlation(*_levelled(x)[pairs.T])
    alike = (levelled > THRESHOLD) | ((plain > THRESHOLD) & (levelled > _LEVELLED_THRESHOLD))
    if alike.any():
        met, places = np.unique(pairs[alike], return_inverse=True)
        alike[alike.copy()] = share_background(*background(x[met])[places.reshape(-1, 2).T])
    return alike


def _correlation(one: NDArray[np.float32], other: NDArray[np.float32]) -> NDArray[np.floating]:
    spread = np.sqrt(np.vecdot(one, one)) * np.sqrt(np.vecdot(other, other))
    r = np.abs(np.vecdot(one, other)) / np.where(spread > 0, spread, 1)
    return r.sum(-1) / np.maximum((spread > 0).sum(-1), 1)


def _candidates(signals: Signals, lengths: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    """(pair, 2) positions. The shortest recordings that are left meet all others, cut to their length."""
    order = np.argsort(lengths, kind="stable")
    order = order[lengths[order] >= FEWEST_SAMPLES]
    while len(order) > 1:
        samples = int(lengths[order[0]])
        short = int((lengths[order] < _LENGTHS_SKETCHED_ALIKE * samples).sum())
        left = [signals[at] for at in order]
        yield from (order[pairs] for pairs in _seeming_alike(left, short, samples))
        order = order[short:]


def _seeming_alike(signals: Signals, leading: int, samples: int) -> Iterator[NDArray[np.int64]]:
    channels = max(map(len, signals))
    step = max(1, _SAMPLES_AT_ONCE // (channels * samples))

    def sketches(prepare: Callable[[NDArray[np.float32]], NDArray[np.float32]]) -> NDArray[np.uint64]:
        parts = (signals[first : first + step] for first in range(0, len(signals), step))
        return np.concatenate([sketch(prepare(_centred(part, channels, samples))) for part in parts])

    found: list[NDArray[np.int64]] = []
    for pairs in alike_pairs(sketches(_levelled), leading, _SKETCH_THRESHOLD):
        found.append(pairs)
        if sum(map(len, found)) > _MANY_PAIRS * len(signals):
            # An artefact that all recordings have makes every pair seem alike.
            yield from alike_pairs(sketches(background), leading, _BACKGROUND_SKETCH_THRESHOLD)
            return
    yield from found


def _centred(signals: Signals, channels: int, samples: int) -> NDArray[np.float32]:
    """(recording, channel, time), about 1 at most; exactly zero for a channel that is flat or absent."""
    x = np.zeros((len(signals), channels, samples), np.float32)
    for row, signal in zip(x, signals, strict=True):
        row[: len(signal)] = signal[:, :samples]
    lowest, highest = x.min(-1, keepdims=True), x.max(-1, keepdims=True)
    for place in zip(*np.nonzero(~(np.isfinite(lowest) & np.isfinite(highest))[..., 0]), strict=True):
        known = x[place][finite := np.isfinite(x[place])]
        x[place][~finite] = known.mean(dtype=np.float64) if len(known) else 0
        lowest[place], highest[place] = x[place].min(), x[place].max()
    x -= lowest
    x /= np.where(highest > lowest, highest - lowest, 1)
    x -= x.mean(-1, keepdims=True)
    return x


def _levelled(x: NDArray[np.float32]) -> NDArray[np.float32]:
    """The spectrum as real numbers, with its strongest frequencies cut down to the level of the next.

    Hum and drift each fill few frequencies, so they no longer decide a correlation.
    """
    from scipy import fft

    ramp, taper = _ramp_and_taper(x.shape[-1])
    tapered = np.vecdot(x, ramp)[..., None] * ramp
    np.subtract(x, tapered, out=tapered)
    tapered *= taper
    return level(fft.rfft(tapered, fft.next_fast_len(x.shape[-1], real=True))).view(np.float32)


@lru_cache(maxsize=4)
def _ramp_and_taper(samples: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    ramp = np.linspace(-1, 1, samples, dtype=np.float32)
    taper = np.sin(np.pi * np.minimum(1 - np.abs(ramp), 0.5)) ** 2  # Tukey's, flat in the middle half
    return ramp / np.linalg.norm(ramp), taper


def _varies(signal: NDArray[np.floating]) -> bool:
    """A lost or saturated stretch is the same in everyone."""
    return bool(signal.size and (np.fmax.reduce(signal, 1) > np.fmin.reduce(signal, 1)).any())


def _exact_copies(signals: Signals) -> list[tuple[int, int]]:
    def digest(signal: NDArray[np.floating], samples: int | None = None) -> bytes:
        # Adding zero makes -0.0 and 0.0 the same bytes.
        return hashlib.sha256(np.add(signal[:, :samples], 0, dtype=np.float64).tobytes()).digest()

    # Few recordings share their shape and first samples, so few are read in full.
    alike: dict[tuple[tuple[int, ...], bytes], list[int]] = {}
    for index, signal in enumerate(signals):
        alike.setdefault((signal.shape, digest(signal, FEWEST_SAMPLES)), []).append(index)
    copies = []
    for indices in (indices for indices in alike.values() if len(indices) > 1):
        first_with: dict[bytes, int] = {}
        for index in indices:
            if (first := first_with.setdefault(digest(signals[index]), index)) != index:
                copies.append((first, index))
    return sorted(copies)
