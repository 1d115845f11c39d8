"""A user's own files: a subfolder for each class; or a flat folder or one file, without labels."""

import re

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import READERS, file_entry, is_recording
from eeg_torch.data.sidecars.event_table import event_table_names, with_event_table
from eeg_torch.data.walking import Found, beside, existing_path, walk
from eeg_torch.errors import EEGTorchError, first_repeated, warn

# These may well be recordings, unlike the pictures, documents and sidecars that are passed over in silence.
_UNREAD_SIGNAL = re.compile(r"\.(xlsx?|gdf|cnt|xdf|h5|parquet|pkl|pt|gz|7z|rar)")


def open_folder(options: ReadOptions, root: str | None = None) -> DataSet:
    path = existing_path(root, "a folder of recordings with a subfolder for each class, or one recording")
    if path.is_file() and DataFile(path).ending != ".zip":
        return DataSet(
            "folder", _with_events([file_entry(path.name, DataFile(path), options)], beside(path), options)
        )
    found = walk(path)
    if not path.is_dir():
        found = _unwrapped(found)
    files = [(parts, file) for parts, file in found if file and is_recording(file)]
    if not files:
        raise EEGTorchError(
            f"{path} holds no recordings. These are read: {', '.join(READERS)}, and zips of them."
        )
    if unread := [file for _, file in found if file and _UNREAD_SIGNAL.fullmatch(file.ending)]:
        warn(f"{path}: files such as {unread[0].name} are passed over: their format is not read.")
    loose = [file for parts, file in files if len(parts) == 1]
    classes = {parts[0] for parts, _ in files if len(parts) > 1}
    if loose and classes:
        raise EEGTorchError(
            f"{path} holds both class folders ({min(classes)}) and files outside them ({loose[0].name}). "
            "Move those files into a class or away, or list the recordings with data=manifest."
        )
    folders = {parts[0] for parts, file in found if file is None or len(parts) > 1}
    if classes and (empty := folders - classes):
        raise EEGTorchError(
            f"The class '{min(empty)}' is empty: {path / min(empty)} holds no recordings. Fill or remove it."
        )
    entries = [
        file_entry("/".join(parts), file, options, parts[0] if classes else "") for parts, file in files
    ]
    if name := first_repeated(entry.name for entry in entries):
        raise EEGTorchError(f"{path} holds {name} twice, perhaps zipped and unpacked. Remove one of them.")
    return DataSet("folder", _with_events(entries, found, options))


def _with_events(entries: list[Entry], found: list[Found], options: ReadOptions) -> list[Entry]:
    files = {"/".join(parts).lower(): file for parts, file in found}
    tables = [next(filter(None, map(files.get, event_table_names(entry.name))), None) for entry in entries]
    return [with_event_table(entry, table, options) for entry, table in zip(entries, tables, strict=True)]


def _unwrapped(found: list[Found]) -> list[Found]:
    """A zipped folder holds that folder, which is no class."""
    if len({parts[0] for parts, _ in found}) != 1 or any(file and len(parts) == 1 for parts, file in found):
        return found
    return [Found(parts[1:], file) for parts, file in found if len(parts) > 1]
