"""The ``extract`` verb: recordings to features."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import tee
from pathlib import Path
from typing import Any

from eeg_torch.data.labelling import with_classes
from eeg_torch.evaluation.labelled import twins_of
from eeg_torch.extraction.options import Progress, no_progress
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import StoredRows, twin_lists, with_task
from eeg_torch.extraction.stream import FeatureStream, joined
from eeg_torch.features.formats import check_ending, files_of, write_features
from eeg_torch.features.subbands import subband_spec
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import claimed, refuse_overwrite
from eeg_torch.workflows.budget import keeps_to_its_budget, running
from eeg_torch.workflows.keywords import settings_of
from eeg_torch.workflows.progress import progress_bars
from eeg_torch.workflows.settings import ExtractSettings

# Finding near-copies holds the start of every signal: about 0.7 GB at this count.
_MOST_SIGNALS_COMPARED = 16_000
_KEYS_OF_EXTRACTION = ("data", "task", "features", "epochs", "window", "resample", "filter", "export")


def extract(
    x: Any = None, y: Any = None, groups: Any = None, *, progress: bool = True, **keys: Any
) -> FeatureTable:
    """The features of signals or files, with a row for each window.

    >>> table = et.extract(x, sfreq=256, features="dwt", window={"seconds": 4})

    It takes what ``et.train`` does, and the keys of ``eeg-torch extract``. ``y`` and ``groups`` only go
    along with the rows. Nothing is written without ``out`` or ``cache``.
    """
    settings = settings_of(ExtractSettings, "extract", keys, x, y, groups)
    with (
        running(settings),
        _free_file(settings) as file,
        progress_bars(progress) as bars,
        closing(_parts(settings, bars)) as parts,
    ):
        if file is None:
            return joined(parts)
        # The file is written while later parts are computed.
        written, kept = tee(parts)
        write_features(written, file, settings.export.keep_axes)
        return joined(kept)


@keeps_to_its_budget
def run_extract(settings: ExtractSettings, progress: Progress = no_progress) -> tuple[Path, int, int]:
    """Writes a part at a time, and holds no table. Returns the file, and its numbers of rows and columns."""
    with _free_file(settings) as file, closing(_parts(settings, progress)) as parts:
        assert file is not None
        return file, *write_features(parts, file, settings.export.keep_axes)


@contextmanager
def _free_file(settings: ExtractSettings) -> Iterator[Path | None]:
    """The file to write, if any. A shard claims only its own part, so that the others can run beside it."""
    if settings.out is None:
        yield None
        return
    check_ending(settings.out, settings.export.keep_axes)
    with claimed(file := settings.shard.file(settings.out)):
        refuse_overwrite(files_of(file), settings.overwrite)
        yield file


def _parts(settings: ExtractSettings, progress: Progress) -> Generator[FeatureTable, None, None]:
    """Close it, or after a failed write it would hold the cache's lock for as long as a traceback is kept."""
    if isinstance(settings.data, StoredRows):
        yield with_task(settings.data.open(), settings.task)
        return
    data_set = with_classes(settings.data.open(), settings.task, settings.epochs, for_training=False)
    extraction = Extraction.of(data_set, settings.method, settings.job(progress))
    if settings.export.subbands:
        extraction = extraction.with_spec(subband_spec(extraction.extractor.spec))
    stream = FeatureStream(replace(data_set, entries=settings.shard.share(data_set.entries)), extraction)
    config = {key: settings.config[key] for key in _KEYS_OF_EXTRACTION}
    stream.meta |= {"labels": data_set.labels, "config": config}
    # Only labelled rows are trained on, but a table in Python may get its labels later.
    is_for_training = bool(data_set.labels or data_set.epochs) or settings.out is None
    comparable = len(data_set.entries) * len(extraction.channels) <= _MOST_SIGNALS_COMPARED
    # The first shard speaks for all, since twins lie across shards.
    finds_twins = is_for_training and comparable and settings.shard.index == 0
    if finds_twins:
        stream.keep_starts()
    yield from stream
    if finds_twins:
        stream.meta["twins"] = twin_lists(twins_of(stream, data_set.entries))
