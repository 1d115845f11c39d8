"""A recording's windows in blocks: the unit that is read, computed and cached."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.data.dataset import Entry
from eeg_torch.data.fingerprints import digest_of
from eeg_torch.data.recording import Source, extras
from eeg_torch.data.selection import CHANNEL_NOTICE
from eeg_torch.data.windows import block_readers
from eeg_torch.errors import EEGTorchError, recorded_warnings, warn
from eeg_torch.extraction.conditions import WIDTH, conditions_of
from eeg_torch.extraction.plan import Extraction
from eeg_torch.features.cache import Cache, Stored, key_of_text

BLOCK_MB = 32
_WINDOWS_GLANCED_AT = 16

_shape = itemgetter("channels", "samples")


@dataclass
class Block:
    """It holds the (window, channel, time) ``signal`` until it joins a batch, and then gets ``features``."""

    entry: Entry
    key: str
    number: int
    # JSON. Of the recording: blocks, channels, sfreq, seconds, warned, notices, digest and fingerprint.
    # Of the block: samples, flat, dropped, and for epochs the events: each row's label and onset.
    facts: dict[str, Any]
    start_s: NDArray[np.float64]
    signal: Tensor | None = None
    features: NDArray[np.float32] | None = None
    conditions: NDArray[np.float32] | None = None  # summed over the windows


def _note_conditions(blocks: list[Block], signal: Tensor, sfreq: float) -> None:
    """``signal`` holds the windows of all these blocks. A few of each block's stand for the rest."""
    sizes = np.array([len(block.start_s) for block in blocks])
    taken = np.minimum(sizes, _WINDOWS_GLANCED_AT)
    block_of = np.repeat(np.arange(len(blocks)), taken)
    within = np.arange(len(block_of)) - (taken.cumsum() - taken)[block_of]
    rows = (sizes.cumsum() - sizes)[block_of] + within * sizes[block_of] // taken[block_of]
    windows, sums = signal.numpy(force=True), np.zeros((len(blocks), WIDTH), np.float32)
    if len(rows):
        found = conditions_of(windows if len(rows) == len(windows) else windows[rows], sfreq)
        np.add.at(sums, block_of, found * (sizes[block_of] / taken[block_of])[:, None].astype(np.float32))
    for block, own in zip(blocks, sums, strict=True):
        block.conditions = own


def store(blocks: list[Block], features: NDArray[np.float32], cache: Cache, shelf: str) -> None:
    """Gives each block its rows of ``features``, and caches them."""
    entries: dict[str, Stored] = {}
    for block in blocks:
        own, features = features[: len(block.start_s)], features[len(block.start_s) :]
        block.features = own
        assert block.conditions is not None
        entries[block.key] = (
            block.facts,
            {"start_s": block.start_s, "features": own, "conditions": block.conditions},
        )
    cache.put_all(shelf, entries)


def blocks_of(
    entry: Entry, key: str, extraction: Extraction, cache: Cache, on_open: Callable[[Entry, Source], Source]
) -> Iterator[Block]:
    """Each block from the cache or else from the file, which is opened only if it is needed.

    ``on_open`` sees a recording that was opened, and returns the source to read it from.
    """
    readers, number, count = None, 0, 1
    while number < count:
        block_key = key_of_text(f"{key} block {number} of {BLOCK_MB} MB")
        found = cache.get(block_key)
        # A warning that names the file cannot be stored by content, so such a file is opened again.
        if readers is None and (found is None or found[0]["warned"]):
            with recorded_warnings() as warnings:
                source = entry.open()
                conformed = on_open(entry, extraction.conform(source, entry.name))
                spans = extraction.spans(entry, source, conformed)
            if spans is None:
                return
            readers = block_readers(
                spans.source, extraction.windowing, entry.name, extraction.nonfinite, BLOCK_MB
            )
            notices = [warning for warning in warnings if warning.startswith(CHANNEL_NOTICE)]
            of_file = {
                "blocks": len(readers),
                "sfreq": source.sfreq,
                "warned": warnings != notices,
                "notices": notices,
            }
            of_file |= {"channels": len(conformed.channels), "seconds": source.n_samples / source.sfreq}
            of_file |= _identity(source)
        elif readers is None and number == 0 and found is not None:
            for notice in found[0]["notices"]:
                warn(notice)
        if found is not None:
            facts, arrays = found
            block = Block(entry, block_key, number, facts, arrays["start_s"], None, arrays["features"])
            block.conditions = arrays["conditions"]
        else:
            assert readers is not None
            windows = readers[number]()
            facts = {"samples": windows.signal.shape[-1], "flat": windows.flat, "dropped": windows.dropped}
            if spans and spans.events:
                within = np.searchsorted(
                    [own.stop for own in spans.source.stretches], windows.first_samples, "right"
                )
                facts["events"] = [(spans.events[at].label, spans.events[at].onset) for at in within]
            block = Block(entry, block_key, number, of_file | facts, windows.start_s, windows.signal)
        yield block
        number, count = number + 1, block.facts["blocks"]


def _identity(source: Source) -> dict[str, str]:
    try:
        return {"digest": digest_of(source), "fingerprint": " ".join(extras(source).fingerprint())}
    except EEGTorchError:  # the block that holds the damage reports it, after the rows before it
        return {"digest": "", "fingerprint": ""}


def batches(
    blocks: Iterable[Block], sfreq: float, pinned: bool
) -> Iterator[tuple[list[Block], Tensor | None]]:
    """Neighbours of one shape, with the signals that are yet to be computed joined into one tensor."""
    batch: list[Block] = []
    size = 0
    for block in blocks:
        if batch and _shape(block.facts) != _shape(batch[0].facts):
            yield batch, _prepared(batch, sfreq, pinned)
            batch, size = [], 0
        batch.append(block)
        # Cached blocks count for their signal too, so that a batch is the same with and without the cache.
        size += len(block.start_s) * block.facts["samples"] * 4 * block.facts["channels"]
        # Half a block is enough, so that a full one need not wait for the next to be read.
        if 2 * size >= BLOCK_MB * 2**20:
            yield batch, _prepared(batch, sfreq, pinned)
            batch, size = [], 0
    if batch:
        yield batch, _prepared(batch, sfreq, pinned)


def _prepared(batch: list[Block], sfreq: float, pinned: bool) -> Tensor | None:
    """Takes the signals from their blocks, which get their conditions."""
    blocks = [block for block in batch if block.signal is not None]
    if not blocks:
        return None
    signal = _joined([block.signal for block in batch if block.signal is not None], pinned)
    _note_conditions(blocks, signal, sfreq)
    for block in blocks:
        block.signal = None
    return signal


def _joined(signals: list[Tensor], pinned: bool) -> Tensor:
    if len(signals) == 1 and not pinned:
        return signals[0]
    shape = (sum(signal.shape[0] for signal in signals), *signals[0].shape[1:])
    return torch.cat(signals, out=torch.empty(shape, dtype=signals[0].dtype, pin_memory=pinned))
