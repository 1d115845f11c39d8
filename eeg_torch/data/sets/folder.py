"""A user's own files: a subfolder for each class; fields in their paths; or a flat folder or one file."""

import re
from contextlib import suppress
from dataclasses import replace

from eeg_torch.data.channels import listed
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.binary_tables import workbook_sheet
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.reading import TABLES, TEXTS, file_entry, recordings_among, what_is_read
from eeg_torch.data.sets.mne_epochs import by_origin
from eeg_torch.data.sets.pattern import fields_in
from eeg_torch.data.sidecars.descriptions import with_participants
from eeg_torch.data.sidecars.event_table import event_files_of, with_event_table
from eeg_torch.data.text.decoding import decode
from eeg_torch.data.walking import BUNDLES, Found, beside, existing_path, walk
from eeg_torch.errors import EEGTorchError, first_repeated, warn

# These may well be recordings, unlike the pictures, documents and sidecars that are passed over in silence.
_UNREAD_SIGNAL = re.compile(r"\.(h5|pkl|pt|tar|7z|rar)")
_WORD = re.compile(r"[^\W\d_]{2,}")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d.]*")
_BYTES_GLANCED_AT = 2**16
Files = list[tuple[tuple[str, ...], DataFile]]


def open_folder(options: ReadOptions, root: str | None = None, pattern: str | None = None) -> DataSet:
    path = existing_path(root, "a folder of recordings with a subfolder for each class, or one recording")
    is_lone = DataFile(path).ending in BUNDLES or (path.is_file() and DataFile(path).ending != ".zip")
    found = beside(path) if is_lone else walk(path)
    if not (
        is_lone or path.is_dir() or any(fields_in("/".join(own.parts), pattern) for own in found if pattern)
    ):
        found = _unwrapped(found)
    files: Files = [((path.name,), DataFile(path))] if is_lone else recordings_among(found)
    tables = event_files_of([parts for parts, _ in files], found)
    files = [(parts, file) for parts, file in files if file not in tables.values()]
    if not is_lone:
        files = _without_prose(files, options)
        if unread := [file for _, file in found if file and _UNREAD_SIGNAL.fullmatch(file.ending)]:
            warn(f"{path}: files such as {unread[0].name} are passed over: their format is not read.")
    if not files:
        raise EEGTorchError(f"{path} holds no recordings. {what_is_read()}")
    fields = (
        _by_folder(str(path), files, found)
        if pattern is None
        else _by_pattern(str(path), files, str(pattern))
    )
    entries = []
    for parts, file in files:
        if parts in fields:
            entry = _entry(parts, file, fields[parts], options)
            entries += by_origin(
                with_event_table(entry, tables.get(parts), options, by_name=True), file, options
            )
    if name := first_repeated(entry.name for entry in entries):
        raise EEGTorchError(f"{path} holds {name} twice, perhaps zipped and unpacked. Remove one of them.")
    people = next(
        (file for parts, file in found if re.fullmatch(r"participants\.[ct]sv", "/".join(parts), re.I)), None
    )
    if people:
        entries = with_participants(entries, people, options)
    return DataSet("folder", entries)


def _entry(parts: tuple[str, ...], file: DataFile, fields: dict[str, str], options: ReadOptions) -> Entry:
    entry = file_entry("/".join(parts), file, options, fields.pop("label", ""), fields.pop("subject", ""))
    return replace(entry, fields=fields) if fields else entry


def _by_folder(path: str, files: Files, found: list[Found]) -> dict[tuple[str, ...], dict[str, str]]:
    loose = [file for parts, file in files if len(parts) == 1]
    classes = {parts[0] for parts, _ in files if len(parts) > 1}
    if loose and classes:
        raise EEGTorchError(
            f"{path} holds both class folders ({min(classes)}) and files outside them ({loose[0].name}). "
            "Move those files into a class or away, or choose among them with data.pattern or data=manifest."
        )
    folders = {parts[0] for parts, file in found if file is None or len(parts) > 1}
    filled = {parts[0] for parts, file in found if file and len(parts) > 1}
    if classes and (empty := folders - classes - (filled if len(classes) > 1 else set())):
        raise EEGTorchError(
            f"The class '{min(empty)}' is empty: {path}/{min(empty)} holds no recordings. Fill or remove it."
        )
    if classes and (others := sorted(folders - classes)):
        warn(f"{path}: the folders {listed(others)} hold no recordings, so they are no classes.")
    return {parts: {"label": parts[0]} if classes else {} for parts, _ in files}


def _by_pattern(path: str, files: Files, pattern: str) -> dict[tuple[str, ...], dict[str, str]]:
    fields = {parts: own for parts, _ in files if (own := fields_in("/".join(parts), pattern)) is not None}
    others = ["/".join(parts) for parts, _ in files if parts not in fields]
    if not fields:
        raise EEGTorchError(f"No recording in {path} fits data.pattern={pattern}. One is {others[0]}.")
    if others:
        warn(
            f"{len(others)} recording(s) in {path} do not fit data.pattern, and are passed over, "
            f"such as {others[0]}."
        )
    return fields


def _without_prose(files: Files, options: ReadOptions) -> Files:
    """Only at the top: within a class, a file that cannot be read is a fault."""
    has_classes = any(len(parts) > 1 for parts, _ in files)
    # Beside recordings of another kind, a spreadsheet is a list of them.
    lists = TABLES if has_classes or any(file.ending not in TABLES for _, file in files) else ()
    loose = [file for parts, file in files if len(parts) == 1 and len(files) > 1]
    stray = [file for file in loose if file.ending in lists or _is_prose(file, options, has_classes)]
    if len(stray) == len(files):
        return files
    if stray:
        warn(
            f"{listed([file.name for file in stray])}: passed over, as they seem to hold words and no signal."
        )
    return [(parts, file) for parts, file in files if file not in stray]


def _is_prose(file: DataFile, options: ReadOptions, has_classes: bool) -> bool:
    """Whether its later lines hold as many words as numbers."""
    lines: list[str] = []
    with suppress(EEGTorchError):
        if file.ending in TEXTS:
            with file.open() as stream:
                start = stream.read(_BYTES_GLANCED_AT)
            is_wide = b"\0" in start[:64]
            lines = (decode(start, file) if is_wide else start.decode(errors="replace")).splitlines()
        elif file.ending in TABLES[1:]:
            lines = workbook_sheet(file, options).rows
    later = "\n".join(lines[len(lines) // 2 :][:200])
    words = len(_WORD.findall(later))
    return words > 2 * len(_NUMBER.findall(later)) or (
        has_classes and 2 * words > len(_NUMBER.findall(later))
    )


def _unwrapped(found: list[Found]) -> list[Found]:
    """A zipped folder holds that folder, which is no class."""
    if len({parts[0] for parts, _ in found}) != 1 or any(file and len(parts) == 1 for parts, file in found):
        return found
    return [Found(parts[1:], file) for parts, file in found if len(parts) > 1]
