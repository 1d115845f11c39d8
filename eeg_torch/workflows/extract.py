"""The ``extract`` verb: recordings to a feature file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from eeg_torch.data.dataset import Entry
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.task import apply_task
from eeg_torch.errors import EEGTorchError, require_flag, require_int
from eeg_torch.extraction.job import Config, Progress, from_section, no_progress, start_job
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import is_stored, stored_table, twin_lists, with_task
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.formats import check_ending, files_of, write_features
from eeg_torch.features.subbands import subband_spec
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite

# Finding twins holds the start of every signal: about 0.7 GB at this count.
_MOST_SIGNALS_COMPARED = 16_000
_KEYS_OF_EXTRACTION = ("data", "task", "features", "window", "resample", "filter", "export")


@dataclass(frozen=True)
class Export:
    subbands: bool = False
    keep_axes: bool = False

    def __post_init__(self) -> None:
        require_flag("export.subbands", self.subbands)
        require_flag("export.keep_axes", self.keep_axes)


@dataclass(frozen=True)
class Shard:
    """One of ``count`` consecutive runs of recordings."""

    index: int = 0
    count: int = 1

    def __post_init__(self) -> None:
        if require_int("shard.index", self.index, at_least=0) >= require_int("shard.count", self.count):
            raise EEGTorchError(f"With shard.count={self.count}, shard.index is 0 to {self.count - 1}.")

    def file(self, out: Path) -> Path:
        return out if self.count == 1 else out / f"part-{self.index:05d}-of-{self.count:05d}{out.suffix}"

    def share(self, entries: list[Entry]) -> list[Entry]:
        if self.count > len(entries):
            raise EEGTorchError(f"shard.count={self.count} is more than the {len(entries)} recordings.")
        return entries[
            len(entries) * self.index // self.count : len(entries) * (self.index + 1) // self.count
        ]


def extract(config: Config, out: Path, progress: Progress = no_progress) -> tuple[Path, int, int]:
    """Returns the file written, and the number of its rows and columns."""
    device = start_job(config)
    export = from_section(Export, "export", config["export"])
    shard = from_section(Shard, "shard", config["shard"])
    check_ending(out, export.keep_axes)
    file = shard.file(out)
    refuse_overwrite(files_of(file), config["overwrite"])
    parts: Iterable[FeatureTable]
    if not is_stored(config):
        parts = _stream(config, export, shard, device, progress)
    elif export.subbands or shard.count > 1:
        raise EEGTorchError("export.subbands and shard.count work on signals, and data=features has none.")
    else:
        parts = [with_task(stored_table(config), config["task"])]
    return file, *write_features(parts, file, export.keep_axes)


def _stream(
    config: Config, export: Export, shard: Shard, device: torch.device, progress: Progress
) -> Iterable[FeatureTable]:
    data_set, _ = apply_task(open_data_set(config["data"]), config["task"])
    extraction = Extraction.from_config(config, data_set.entries, device)
    if export.subbands:
        extraction = extraction.with_spec(subband_spec(extraction.extractor.spec))
    stream = FeatureStream(
        replace(data_set, entries=shard.share(data_set.entries)), extraction, config, progress
    )
    stream.meta |= {"labels": data_set.labels, "config": {key: config[key] for key in _KEYS_OF_EXTRACTION}}
    # Only labelled rows are trained on. The first shard speaks for all, since twins lie across shards.
    comparable = len(data_set.entries) * len(extraction.channels) <= _MOST_SIGNALS_COMPARED
    if data_set.labels and comparable and shard.index == 0:
        return _with_twins(stream, data_set.entries)
    return stream


def _with_twins(stream: FeatureStream, entries: list[Entry]) -> Iterator[FeatureTable]:
    stream.expect_twins()
    yield from stream
    stream.meta["twins"] = twin_lists(stream.twins(entries))
