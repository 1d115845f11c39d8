"""A data set's features, a batch at a time, through the cache."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from eeg_torch.data.channels import site
from eeg_torch.data.dataset import DataSet, Entry, in_order
from eeg_torch.data.fingerprints import copies_in
from eeg_torch.data.labelling import what_could_serve
from eeg_torch.data.recording import Recording, Source
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.blocks import Block, batches, blocks_of, store
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.read_ahead import read_ahead
from eeg_torch.features.background import in_background
from eeg_torch.features.cache import Cache, content_key
from eeg_torch.features.table import EVENT_FIELD, ROW_FIELDS, TEXT_FIELDS, FeatureTable
from eeg_torch.runtime.transfers import one_behind
from eeg_torch.versions import __version__

START_SAMPLES = 10240  # of a recording, that are kept for comparing it with others


class FeatureStream:
    """Iterates over consecutive parts of the table. They share ``meta``, which is complete at the end.

    With ``has_working_rate``, recordings are meant to be faster than the extractor, and get no notice for it.
    """

    def __init__(self, data_set: DataSet, extraction: Extraction, has_working_rate: bool = False) -> None:
        self._has_working_rate = has_working_rate
        self.entries, self._data_set = data_set.entries, data_set
        self.extraction = extraction
        self.meta: dict[str, Any] = {
            "data": data_set.name,
            "synthetic": data_set.synthetic,
            "labels": data_set.labels,
            "aliases": dict(data_set.aliases),
            **({"cut_from": dict(data_set.cut_from)} if data_set.cut_from else {}),
            **extraction.description,
            **({"reading": dict(data_set.reading)} if data_set.reading else {}),
            "flat_windows": 0,
            "dropped_windows": 0,
            "skipped": [],
            "conditions": {},  # of each recording: its seconds, its rate, and the means of conditions_of
        }
        self._job = job = extraction.job
        self.cache = Cache(job.cache.enabled, job.cache.dir, job.cache.max_gb)
        self._key = extraction.key
        self._digests: dict[str, str] = {}
        self._starts: dict[str, Recording] | None = None
        self._columns: list[str] = []
        self._lengths: set[int] = set()
        self._conditions: dict[str, tuple[dict[str, Any], Any, int]] = {}
        self._labels_found: set[str] = set()
        # A further field must not pass for one that every row has.
        self._fields = {
            name: f"{name} (listed)" if name in (*ROW_FIELDS, EVENT_FIELD) else name
            for name in data_set.field_names
        }

    def __iter__(self) -> Iterator[FeatureTable]:
        place = {entry.name: index for index, entry in enumerate(self.entries)}
        rates = set()
        with self.cache.alone(content_key(self._key, list(place))), closing(self._batches()) as finished:
            for batch in finished:
                self.meta["flat_windows"] += sum(block.facts["flat"] for block in batch)
                self.meta["dropped_windows"] += sum(block.facts["dropped"] for block in batch)
                self._add_conditions(batch)
                rates |= {block.facts["sfreq"] for block in batch}
                last = batch[-1]
                done = place[last.entry.name] + (last.number + 1) / last.facts["blocks"]
                if done < len(place):
                    self._job.progress("Extracting", done, len(place))
                if any(len(block.start_s) for block in batch):
                    yield self._part(batch)
        self.cache.shrink()
        self._job.progress("Extracting", len(place), len(place))
        self._conclude(rates - {self.meta["sfreq"]})

    def table(self) -> FeatureTable:
        return joined(self)

    def keep_starts(self) -> None:
        """Keeps the start of each recording that is read from here on, for ``starts``."""
        self._starts = {}

    def starts(self, entries: list[Entry]) -> list[Tensor]:
        """Each one's first (channel, time) samples, as they are measured; none if it cannot be read.

        Channels of one name have one place.
        """
        return _lined_up([self._start_of(entry) for entry in entries])

    def forget_starts(self) -> None:
        self._starts = None

    def starts_key(self, entries: list[Entry]) -> str:
        """Equal wherever ``starts`` are."""
        settings = asdict(self.extraction.conformity), self._job.skips_unreadable
        return content_key(__version__, settings, [self._digest_or_fault(entry) for entry in entries])

    def _keep_start(self, entry: Entry, source: Source) -> Source:
        if self._starts is None:
            return source
        start = self._starts[entry.name] = _start(source)
        if source.n_samples > START_SAMPLES:
            return source
        return replace(start, events=source.events, stretches=source.stretches)

    def _start_of(self, entry: Entry) -> Recording:
        if self._starts and entry.name in self._starts:
            return self._starts[entry.name]
        try:
            return _start(self.extraction.conform(entry.open(), entry.name))
        except EEGTorchError:
            if not self._job.skips_unreadable:
                raise
            return Recording(torch.zeros(1, 0), self.meta["sfreq"], [""])

    def _digest(self, entry: Entry) -> str:
        if entry.name not in self._digests:
            self._digests[entry.name] = _remembered_digest(entry, self.cache) if self.cache.enabled else ""
        return self._digests[entry.name]

    def _digest_or_fault(self, entry: Entry) -> str:
        try:
            return self._digest(entry)
        except EEGTorchError as fault:
            return str(fault)

    def _batches(self) -> Generator[list[Block], None, None]:
        """While one batch is computed, the next is read, and the last goes to the cache."""
        self.cache.open_shelf(self._key)
        on_gpu = self._job.device.type == "cuda"
        read = read_ahead(batches(self._blocks(), self.meta["sfreq"], pinned=on_gpu))
        with closing(read), in_background(most_waiting=2) as submit:
            begun = (self._begin(*batch) for batch in read)
            stored = (submit(self._store, *finish()) for finish in (one_behind(begun) if on_gpu else begun))
            # A batch is handed on only once it is in the cache, since its user may change it in place.
            for storing in one_behind(stored):
                yield storing.result()

    def _blocks(self) -> Iterator[Block]:
        for entry in self.entries:
            kept = 0
            try:
                key = self._key + self._digest(entry) + self.extraction.key_of_events(entry)
                for block in blocks_of(entry, key, self.extraction, self.cache, self._keep_start):
                    kept += len(block.start_s)
                    yield block
            except EEGTorchError as fault:
                self._job.unless_skipped(fault)
                self.meta["skipped"].append({"recording": entry.name, "reason": str(fault), "rows": kept})
                warn(f"Skipped {entry.name}{f' after its first {kept} rows' if kept else ''}: {fault}")

    def _add_conditions(self, batch: list[Block]) -> None:
        for block in (block for block in batch if len(block.start_s)):
            facts, sums, windows = self._conditions.get(block.entry.name, (block.facts, 0, 0))
            self._conditions[block.entry.name] = facts, sums + block.conditions, windows + len(block.start_s)

    def _begin(
        self, batch: list[Block], signal: Tensor | None
    ) -> Callable[[], tuple[list[Block], Tensor | None]]:
        """Calling the result gives the batch, and the features of its blocks that had none."""
        if signal is None:
            return lambda: (batch, None)
        try:
            features = self.extraction.extractor._begin(signal)
        except EEGTorchError as error:
            name = next(block.entry.name for block in batch if block.features is None)
            raise EEGTorchError(f"{name}, in rows of {signal.shape[-1]} samples: {error}") from error
        return lambda: (batch, features())

    def _store(self, batch: list[Block], features: Tensor | None) -> list[Block]:
        if features is not None:
            blocks = [block for block in batch if block.features is None]
            store(blocks, features.float().numpy(force=True), self.cache, self._key)
        return batch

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
            self.meta |= (
                {"most_samples": max(self._lengths)}
                if len(self._lengths) > 1 and self.extraction.epochs
                else {}
            )
        texts = [(block.entry.name, block.entry.subject, block.entry.label) for block in batch]
        block_of_row = np.arange(len(batch)).repeat([len(block.start_s) for block in batch])
        rows = pd.DataFrame(texts, columns=TEXT_FIELDS).take(block_of_row).reset_index(drop=True)
        rows["start_s"] = np.concatenate([block.start_s for block in batch])
        for name, title in self._fields.items():
            own = pd.Series([block.entry.fields.get(name, "") for block in batch], dtype=str)
            rows[title] = own.array.take(block_of_row)
        if self.extraction.epochs is not None:
            self._add_events(rows, [event for block in batch for event in block.facts["events"]])
        features = [block.features for block in batch if block.features is not None]
        joined = features[0] if len(batch) == 1 else np.concatenate(features)
        return FeatureTable(torch.from_numpy(joined), self._columns, rows, self.meta)

    def _add_events(self, rows: pd.DataFrame, events: list[tuple[str, float]]) -> None:
        names = pd.Series([self._data_set.class_of_event.get(name, name) for name, _ in events], dtype=str)
        if self._data_set.is_labelled_by_events:
            rows["label"] = names
        elif "event" not in rows and not self._data_set.comes_cut:
            rows["event"] = names
        self._labels_found.update(names)
        if self.extraction.windowing.size(self.meta["sfreq"]) is not None:
            rows[EVENT_FIELD] = pd.Series([f"{onset:.12g}" for _, onset in events], dtype=str)

    def _conclude(self, other_rates: set[float]) -> None:
        meta = self.meta
        if not self._lengths:
            cause = meta["skipped"][0]["reason"] if meta["skipped"] else "Every window holds NaN or inf."
            if self.extraction.epochs and not meta["skipped"] and not meta["dropped_windows"]:
                cause = f"No recording gives an epoch. {what_could_serve(self._data_set)}"
            raise EEGTorchError(f"No row is left. {cause}")
        if self._data_set.is_labelled_by_events:
            if absent := [name for name in meta["labels"] if name not in self._labels_found]:
                warn(f"No epoch is {', '.join(absent)}.")
            meta["labels"] = in_order(
                self._labels_found,
                meta["labels"]
                or sorted(
                    self._labels_found, key=lambda name: (len(name), name) if name.isdecimal() else (99, name)
                ),
            )
        recordings, sums, windows = zip(*self._conditions.values(), strict=True)
        means = (np.array(sums, float) / np.array(windows)[:, None]).round(3).tolist()
        for name, facts, own in zip(self._conditions, recordings, means, strict=True):
            meta["conditions"][name] = [facts["seconds"], facts["sfreq"], *own]
        for key in ("digest", "fingerprint"):
            meta[f"{key}s"] = {name: facts[key] for name, (facts, _, _) in self._conditions.items()}
        meta["copies"] = copies_in(meta["digests"])
        if self._has_working_rate:
            other_rates = {rate for rate in other_rates if rate < meta["sfreq"]}
        if other_rates:
            rates = ", ".join(f"{rate:g}" for rate in sorted(other_rates))
            warn(f"Recordings at {rates} Hz were resampled to {meta['sfreq']:g} Hz.")
        if meta["flat_windows"]:
            warn(f"Rows with a flat channel: {meta['flat_windows']}. They are kept, with finite features.")
        if meta["dropped_windows"]:
            warn(f"Windows left out for NaN or inf: {meta['dropped_windows']}.")


def joined(parts: Iterable[FeatureTable]) -> FeatureTable:
    """Consecutive parts, which share their ``meta``, as one table."""
    tables = list(parts)
    rows = pd.concat([table.rows for table in tables], ignore_index=True)
    # NumPy asks for huge pages, which are filled several times as fast as torch's small ones.
    features = np.concatenate([table.features.numpy(force=True) for table in tables])
    return FeatureTable(torch.from_numpy(features), tables[0].columns, rows, tables[0].meta)


def _start(source: Source) -> Recording:
    signal = source.read(0, min(source.n_samples, START_SAMPLES))
    # Cloned, so that a view does not keep a whole recording in memory.
    return Recording(
        signal.clone() if source.n_samples > START_SAMPLES else signal, source.sfreq, source.channels
    )


def _lined_up(starts: list[Recording]) -> list[Tensor]:
    """Pooled features take any channels in any order. A name that is new takes the first free place."""
    place_of: dict[tuple[str, ...], int] = {}

    @cache
    def places(*channels: str) -> list[int]:
        sites, taken = [site(name)[:2] for name in channels], {}
        for at in sorted(range(len(sites)), key=lambda at: sites[at] not in place_of):
            place = place_of.get(sites[at])
            if place is None or place in taken:
                place = next(free for free in count() if free not in taken)
            taken[place] = at
            place_of.setdefault(sites[at], place)
        return sorted(taken, key=taken.__getitem__)

    def lined_up(start: Recording) -> Tensor:
        if (own := places(*start.channels)) == list(range(len(own))):
            return start.signal
        signal = start.signal.new_zeros(max(own) + 1, start.n_samples)
        signal[own] = start.signal
        return signal

    return [lined_up(start) for start in starts]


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
