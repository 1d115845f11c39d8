"""From a data set to features, a batch at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.recording import Source
from eeg_torch.data.windows import Windowing, Windows, cut_blocks
from eeg_torch.errors import EEGTorchError, require_number, warn
from eeg_torch.features.extractor import EXTRACTOR_VERSION, Extractor
from eeg_torch.features.presets import spec_of
from eeg_torch.features.table import TEXT_FIELDS, FeatureTable
from eeg_torch.workflows.job import Config, Progress, from_section

_BATCH_BYTES = 32 * 2**20

Piece = tuple[Entry, Windows]


@dataclass(frozen=True)
class Extraction:
    """How recordings become rows of features. Every recording must have its rate and channels."""

    extractor: Extractor
    channels: list[str]
    windowing: Windowing
    nonfinite: str

    @classmethod
    def from_config(cls, config: Config, data_set: DataSet, device: torch.device) -> Self:
        """The first recording sets the rate and the channels."""
        windowing, nonfinite = read_window(config["window"])
        memory_mb = require_number("memory_mb", config["memory_mb"], above=0)
        first = data_set.entries[0].open()
        extractor = Extractor(spec_of(config["features"]), first.sfreq, memory_mb).to(device)
        return cls(extractor, first.channels, windowing, nonfinite)

    def open(self, entry: Entry) -> Source:
        source = entry.open()
        if source.sfreq != self.extractor.sfreq:
            raise EEGTorchError(
                f"{entry.name} is sampled at {source.sfreq:g} Hz, not {self.extractor.sfreq:g} Hz."
            )
        if source.channels != self.channels:
            raise EEGTorchError(
                f"{entry.name} has the channels {', '.join(source.channels)}, not {', '.join(self.channels)}."
            )
        return source


def read_window(section: Any) -> tuple[Windowing, str]:
    """The ``window`` section: how to cut, and what to do with NaN and inf."""

    def split(
        seconds: float | None = None, samples: int | None = None, overlap: float = 0, nonfinite: str = "error"
    ) -> tuple[Windowing, str]:
        return Windowing(seconds, samples, overlap), nonfinite

    return from_section(split, "window", section)


def extract_table(data_set: DataSet, extraction: Extraction, progress: Progress) -> FeatureTable:
    parts = list(stream_features(data_set, extraction, progress))
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    return FeatureTable(torch.cat([part.features for part in parts]), parts[0].columns, rows, parts[0].meta)


def stream_features(data_set: DataSet, extraction: Extraction, progress: Progress) -> Iterator[FeatureTable]:
    """Consecutive parts of the table. They share one ``meta``, which is complete once the stream ends."""
    extractor = extraction.extractor
    meta: dict[str, Any] = {
        "data": data_set.name,
        "synthetic": data_set.synthetic,
        "sfreq": extractor.sfreq,
        "channels": extraction.channels,
        "window": asdict(extraction.windowing),
        "extractor": extractor.spec,
        "extractor_version": EXTRACTOR_VERSION,
        "flat_windows": 0,
        "dropped_windows": 0,
    }
    columns: list[str] = []
    lengths: set[int] = set()
    for batch in _batches(_pieces(data_set, extraction, meta, progress)):
        entry, samples = batch[0][0], batch[0][1].signal.shape[-1]
        try:
            features = extractor(torch.cat([windows.signal for _, windows in batch])).float().cpu()
        except EEGTorchError as error:
            raise EEGTorchError(f"{entry.name}, in rows of {samples} samples: {error}") from error
        if samples not in lengths:
            names = extractor.columns(extraction.channels, samples)
            if columns and names != columns:
                raise EEGTorchError(
                    f"{entry.name} has {samples} samples, which give other features than the {min(lengths)} "
                    "of an earlier recording. Cut all into equal rows with window.seconds."
                )
            columns, lengths = names, lengths | {samples}
            meta["samples"] = samples if len(lengths) == 1 else None
        yield FeatureTable(features, columns, _rows(batch), meta)
    if not lengths:
        raise EEGTorchError("Every window holds NaN or inf, so no row is left.")
    if meta["flat_windows"]:
        warn(f"Rows with a flat channel: {meta['flat_windows']}. They are kept, with finite features.")
    if meta["dropped_windows"]:
        warn(f"Windows left out for NaN or inf: {meta['dropped_windows']}.")


def _pieces(
    data_set: DataSet, extraction: Extraction, meta: dict[str, Any], progress: Progress
) -> Iterator[Piece]:
    for done, entry in enumerate(data_set.entries, 1):
        source = extraction.open(entry)
        for windows in cut_blocks(source, extraction.windowing, entry.name, extraction.nonfinite):
            meta["flat_windows"] += windows.flat
            meta["dropped_windows"] += windows.dropped
            if len(windows.signal):
                yield entry, windows
        progress("Extracting", done, len(data_set.entries))


def _batches(pieces: Iterable[Piece]) -> Iterator[list[Piece]]:
    """Neighbours of one shape, so that short recordings are computed together."""
    batch: list[Piece] = []
    size = 0
    for piece in pieces:
        signal = piece[1].signal
        if batch and (
            size + signal.nbytes > _BATCH_BYTES or signal.shape[1:] != batch[0][1].signal.shape[1:]
        ):
            yield batch
            batch, size = [], 0
        batch.append(piece)
        size += signal.nbytes
    if batch:
        yield batch


def _rows(batch: list[Piece]) -> pd.DataFrame:
    counts = [len(windows.start_s) for _, windows in batch]
    texts = np.array([(entry.name, entry.subject, entry.label) for entry, _ in batch]).repeat(counts, axis=0)
    start_s = np.concatenate([windows.start_s for _, windows in batch])
    return pd.DataFrame(texts, columns=TEXT_FIELDS).assign(start_s=start_s)
