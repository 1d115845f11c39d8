"""A data set's features, a batch at a time, through the cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from eeg_torch import __version__
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.recording import Recording, Source
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.twins import COMPARED_SAMPLES, find_twins
from eeg_torch.extraction.blocks import Block, batches, blocks_of, store
from eeg_torch.extraction.job import Config, Progress, from_section, skips_unreadable, unless_skipped
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.read_ahead import read_ahead
from eeg_torch.features.cache import Cache, content_key
from eeg_torch.features.table import TEXT_FIELDS, FeatureTable


class FeatureStream:
    """Iterates over consecutive parts of the table. They share ``meta``, which is complete at the end.

    With ``has_working_rate``, recordings are meant to be faster than the extractor, and get no notice for it.
    """

    def __init__(
        self,
        data_set: DataSet,
        extraction: Extraction,
        config: Config,
        progress: Progress,
        has_working_rate: bool = False,
    ) -> None:
        self._has_working_rate = has_working_rate
        self.entries = data_set.entries
        self.extraction = extraction
        self.meta: dict[str, Any] = {
            "data": data_set.name,
            "synthetic": data_set.synthetic,
            "labels": data_set.labels,
            "aliases": dict(data_set.aliases),
            **extraction.description,
            "flat_windows": 0,
            "dropped_windows": 0,
            "skipped": [],
        }
        self._cache = from_section(Cache, "cache", config["cache"])
        self._skips = skips_unreadable(config)
        self._progress = progress
        self._key = extraction.key
        self._digests: dict[str, str] = {}
        self._starts: dict[str, Tensor] | None = None
        self._columns: list[str] = []
        self._lengths: set[int] = set()

    def __iter__(self) -> Iterator[FeatureTable]:
        place = {entry.name: index for index, entry in enumerate(self.entries)}
        pinned = self.extraction.device.type == "cuda"
        rates = set()
        with self._cache.alone(content_key(self._key, list(place))):
            self._cache.open_shelf(self._key)
            for batch, signal in read_ahead(batches(self._blocks(), pinned)):
                if signal is not None:
                    self._compute([block for block in batch if block.features is None], signal)
                self.meta["flat_windows"] += sum(block.facts["flat"] for block in batch)
                self.meta["dropped_windows"] += sum(block.facts["dropped"] for block in batch)
                rates |= {block.facts["sfreq"] for block in batch}
                last = batch[-1]
                done = place[last.entry.name] + (last.number + 1) / last.facts["blocks"]
                if done < len(place):
                    self._progress("Extracting", done, len(place))
                if any(len(block.start_s) for block in batch):
                    yield self._part(batch)
        self._progress("Extracting", len(place), len(place))
        self._conclude(rates - {self.meta["sfreq"]})

    def table(self) -> FeatureTable:
        parts = list(self)
        rows = pd.concat([part.rows for part in parts], ignore_index=True)
        return FeatureTable(torch.cat([part.features for part in parts]), self._columns, rows, self.meta)

    def expect_twins(self) -> None:
        """Keeps the start of each recording that is read from here on, so that ``twins`` need not read it."""
        self._starts = {}

    def twins(self, entries: list[Entry]) -> dict[str, int]:
        """The twin group of each recording that can be read. Exact copies are listed in ``meta``."""
        key = content_key(
            "twins and copies", __version__, self._conformed_to, [self._digest_or_fault(e) for e in entries]
        )
        if found := self._cache.get(key):
            copies, groups = found[0]["copies"], found[1]["groups"]
        else:
            starts = [self._start_of(entry) for entry in entries]
            twins = find_twins(starts, self.extraction.device)
            # Files that cannot be read are all empty, which makes them no copies.
            copies, groups = [pair for pair in twins.copies if starts[pair[0]].numel()], twins.groups
            self._cache.put(key, ({"copies": copies}, {"groups": groups}))
        self._starts = None
        self.meta["copies"] = [[entries[index].name for index in pair] for pair in copies]
        return dict(zip((entry.name for entry in entries), groups.tolist(), strict=True))

    @property
    def _conformed_to(self) -> list[Any]:
        return [self.meta["sfreq"], self.meta["channels"]]

    def _keep_start(self, entry: Entry, source: Source) -> Source:
        if self._starts is None:
            return source
        start = self._starts[entry.name] = _start(source)
        if source.n_samples > COMPARED_SAMPLES:
            return source
        return Recording(start, source.sfreq, source.channels, source.events, source.stretches)

    def _start_of(self, entry: Entry) -> Tensor:
        if self._starts and entry.name in self._starts:
            return self._starts[entry.name]
        try:
            return _start(self.extraction.conform(entry.open(), entry.name))
        except EEGTorchError:
            if not self._skips:
                raise
            return torch.zeros(1, 0)

    def _digest(self, entry: Entry) -> str:
        if entry.name not in self._digests:
            self._digests[entry.name] = _remembered_digest(entry, self._cache) if self._cache.enabled else ""
        return self._digests[entry.name]

    def _digest_or_fault(self, entry: Entry) -> str:
        try:
            return self._digest(entry)
        except EEGTorchError as fault:
            return str(fault)

    def _blocks(self) -> Iterator[Block]:
        for entry in self.entries:
            kept = 0
            try:
                key = self._key + self._digest(entry)
                for block in blocks_of(entry, key, self.extraction, self._cache, self._keep_start):
                    kept += len(block.start_s)
                    yield block
            except EEGTorchError as fault:
                unless_skipped(fault, self._skips)
                self.meta["skipped"].append({"recording": entry.name, "reason": str(fault), "rows": kept})
                warn(f"Skipped {entry.name}{f' after its first {kept} rows' if kept else ''}: {fault}")

    def _compute(self, blocks: list[Block], signal: Tensor) -> None:
        try:
            # One copy a batch, from pinned memory on CUDA; a larger one goes over in chunks.
            if signal.nbytes <= self.extraction.extractor.memory_mb * 2**20 / 4:
                signal = signal.to(self.extraction.device, non_blocking=True)
            features = self.extraction.extractor(signal).float().cpu()
        except EEGTorchError as error:
            where = f"{blocks[0].entry.name}, in rows of {signal.shape[-1]} samples"
            raise EEGTorchError(f"{where}: {error}") from error
        store(blocks, features.numpy(), self._cache, self._key)

    def _part(self, batch: list[Block]) -> FeatureTable:
        samples = batch[0].facts["samples"]
        if samples not in self._lengths:
            columns = self.extraction.extractor.columns(self.extraction.channels, samples)
            if self._lengths and columns != self._columns:
                raise EEGTorchError(
                    f"{batch[0].entry.name} has {samples} samples, which give other features than the "
                    f"{min(self._lengths)} of an earlier recording. Cut equal rows with window.seconds."
                )
            self._columns = columns
            self._lengths.add(samples)
            self.meta["samples"] = samples if len(self._lengths) == 1 else None
        texts = [(block.entry.name, block.entry.subject, block.entry.label) for block in batch]
        block_of_row = np.arange(len(batch)).repeat([len(block.start_s) for block in batch])
        rows = pd.DataFrame(texts, columns=TEXT_FIELDS).take(block_of_row).reset_index(drop=True)
        rows["start_s"] = np.concatenate([block.start_s for block in batch])
        features = [block.features for block in batch if block.features is not None]
        joined = features[0] if len(batch) == 1 else np.concatenate(features)
        return FeatureTable(torch.from_numpy(joined), self._columns, rows, self.meta)

    def _conclude(self, other_rates: set[float]) -> None:
        meta = self.meta
        if not self._lengths:
            cause = meta["skipped"][0]["reason"] if meta["skipped"] else "Every window holds NaN or inf."
            raise EEGTorchError(f"No row is left. {cause}")
        if self._has_working_rate:
            other_rates = {rate for rate in other_rates if rate < meta["sfreq"]}
        if other_rates:
            rates = ", ".join(f"{rate:g}" for rate in sorted(other_rates))
            warn(f"Recordings at {rates} Hz were resampled to {meta['sfreq']:g} Hz.")
        if meta["flat_windows"]:
            warn(f"Rows with a flat channel: {meta['flat_windows']}. They are kept, with finite features.")
        if meta["dropped_windows"]:
            warn(f"Windows left out for NaN or inf: {meta['dropped_windows']}.")


def _start(source: Source) -> Tensor:
    if source.n_samples <= COMPARED_SAMPLES:
        return source.read(0, source.n_samples)
    # Cloned, so that a view does not keep a whole recording in memory.
    return source.read(0, COMPARED_SAMPLES).clone()


def _remembered_digest(entry: Entry, cache: Cache) -> str:
    """Hashing a day of EEG takes longer than reading its features, so an untouched file is hashed once."""
    if entry.stamp is None or (stamp := entry.stamp()) is None:
        return entry.digest()
    key = content_key("digest", stamp)
    if found := cache.get(key):
        return str(found[0]["digest"])
    digest = entry.digest()
    cache.put(key, ({"digest": digest}, {}))
    return digest
