"""Feature files, in the format that their ending names."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from types import ModuleType

from eeg_torch.errors import EEGTorchError, require_flag, unknown_name
from eeg_torch.features.formats.shards import find_shards, join_shards
from eeg_torch.features.formats.stream import Stream
from eeg_torch.features.table import FeatureTable, require_no_clash
from eeg_torch.files import refuse_overwrite, whole_file

# Each module has write(stream, *files) and read(*files), and is imported with its library on first use.
_MODULES = {
    ".npz": "npz",
    ".safetensors": "safe_tensors",
    ".pt": "pt",
    ".parquet": "parquet",
    ".csv": "csv_file",
    ".h5": "hdf5",
    ".mat": "mat",
    ".arff": "arff",
}
ENDINGS = tuple(_MODULES)
_FLAT = (".parquet", ".csv", ".arff")


def check_ending(path: str | os.PathLike[str], keep_axes: bool = False) -> None:
    ending = Path(path).suffix
    if ending.lower() not in ENDINGS:
        raise unknown_name("ending for a feature file:", ending, ENDINGS)
    if require_flag("keep_axes", keep_axes) and ending.lower() in _FLAT:
        others = ", ".join(other for other in ENDINGS if other not in _FLAT)
        raise EEGTorchError(f"A {ending} file is a flat table. Leave out keep_axes, or use one of {others}.")


def files_of(path: str | os.PathLike[str]) -> list[Path]:
    """All that a save to ``path`` writes."""
    file = Path(path).expanduser()
    return [file, file.with_name(f"{file.name}.json")] if file.suffix.lower() == ".csv" else [file]


def write_features(
    parts: Iterable[FeatureTable], path: str | os.PathLike[str], keep_axes: bool = False
) -> tuple[int, int]:
    """Write consecutive parts of one table, and return its numbers of rows and columns.

    ``meta`` is read once the parts end. ``keep_axes`` stores the features as (row, channel, feature).
    """
    check_ending(path, keep_axes)
    files = files_of(path)
    refuse_overwrite(files, overwrite=True)
    stream = Stream(parts, keep_axes)
    if files[0].suffix.lower() in _FLAT:
        require_no_clash(stream.columns, [*stream.text_fields, "start_s"])
    with ExitStack() as drafts:
        _format(files[0]).write(stream, *(drafts.enter_context(whole_file(file)) for file in files))
    return stream.rows, len(stream.columns)


def save_features(table: FeatureTable, path: str | os.PathLike[str], keep_axes: bool = False) -> None:
    """Write a table in the format of the path's ending, replacing any file there."""
    write_features([table], path, keep_axes)


def load_features(path: str | os.PathLike[str]) -> FeatureTable:
    """Open a feature file, or a folder of parts such as ``part-00003-of-00008.parquet``, as a flat table."""
    file = Path(path).expanduser()
    if file.is_dir():
        shards = find_shards(file)
        return join_shards(shards, [_read(shard) for shard in shards])
    return _read(file)


def _read(file: Path) -> FeatureTable:
    if not file.is_file():
        raise EEGTorchError(f"There is no feature file at {file}.")
    check_ending(file)
    read = _format(file).read
    try:
        table: FeatureTable = read(*files_of(file))
    except (EEGTorchError, Warning):
        raise
    except (PermissionError, MemoryError) as error:
        raise EEGTorchError(f"Cannot read {file}: {str(error) or 'it does not fit in memory'}.") from error
    except Exception as error:  # the libraries meet a damaged file with errors of every class
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(". \n")
        raise EEGTorchError(
            f"{file} is damaged, or is not a {file.suffix} feature file: {cause}. Copy or extract it again."
        ) from error
    return table


def _format(file: Path) -> ModuleType:
    return import_module(f"{__name__}.{_MODULES[file.suffix.lower()]}")
