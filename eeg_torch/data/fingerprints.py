"""Short digests by which a recording is known again: as an exact copy, or as one that a model has seen."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.recording import Source

DIGESTED_SAMPLES = 10240
_RANKED_SPAN, _RANKED_SAMPLES = 1024, 64
_FEWEST_VALUES, _FEWEST_TURNS = 12, 6
_CHANNELS_KEPT = 4
_WEIGHTS = np.frombuffer(hashlib.shake_128(b"ranks").digest(8 * _RANKED_SAMPLES), "<u8")


def digest_of(source: Source) -> str:
    """Equal for exact copies, in any order of channels; empty for a flat recording, which anyone can give.

    A long recording is known by its length, start, middle and end.
    """
    samples, third = source.n_samples, DIGESTED_SAMPLES // 3
    spans = [(0, samples)]
    if samples > DIGESTED_SAMPLES:
        spans = [(first, first + third) for first in (0, (samples - third) // 2, samples - third)]
    signal = np.concatenate([source.read(*span).numpy(force=True) for span in spans], 1, dtype=np.float32)
    if not (np.fmax.reduce(signal, 1) > np.fmin.reduce(signal, 1)).any():
        return ""
    signal += 0  # -0.0 gets the bytes of 0.0
    channels = sorted(hashlib.sha256(channel).digest() for channel in signal)
    return hashlib.sha256(b"".join([b"%d " % samples, *channels])).hexdigest()[:20]


def copies_in(digests: Mapping[str, str]) -> list[list[str]]:
    """(first, later) for each recording that has the digest of an earlier one."""
    first_with: dict[str, str] = {}
    pairs = ([first_with.setdefault(digest, name), name] for name, digest in digests.items() if digest)
    return [pair for pair in pairs if pair[0] != pair[1]]


def fingerprint_of(contents: Contents) -> list[str]:
    """Digests of a few EEG channels as they are stored, so no option of reading or cutting changes them.

    Each is of the rank order of samples from the middle, which is the same in any unit or format, and lies
    clear of a calibration at the start. The smallest digests are kept (Broder 1997), so two recordings
    that have most channels in common share one.
    """
    flags = contents.eeg or _are_eeg(*contents.channels)
    eeg = [at for at, flag in enumerate(flags) if flag] or list(range(len(flags)))
    eeg = [at for at in eeg if contents.rates[at] == contents.rates[eeg[0]]]
    samples = contents.stretches(eeg[0])[-1].stop
    span = min(samples, _RANKED_SPAN)
    first, step = (samples - span) // 2, max(1, span // _RANKED_SAMPLES)
    values = contents.fetch(eeg, first, first + span)[:, ::step][:, :_RANKED_SAMPLES].astype(np.float32)
    orders = values[_is_distinctive(values)].argsort(kind="stable").astype(np.uint64)
    digests = (orders @ _WEIGHTS[: values.shape[1]]).tolist()
    return [f"{digest:016x}" for digest in sorted(set(digests))[:_CHANNELS_KEPT]]


@lru_cache(maxsize=16)
def _are_eeg(*labels: str) -> tuple[bool, ...]:
    return tuple(map(is_eeg, labels))


def _is_distinctive(values: NDArray[np.float32]) -> NDArray[np.bool_]:
    """A flat channel, a trigger, a counter or a steep drift has the same order in many recordings."""
    ordered, rises = np.sort(values), values[:, 1:] > values[:, :-1]
    distinct = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(1)
    return (distinct >= _FEWEST_VALUES) & ((rises[:, 1:] != rises[:, :-1]).sum(1) >= _FEWEST_TURNS)
