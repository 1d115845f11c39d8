"""Finds the files under a folder, looking into zips as into folders and passing over clutter."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from eeg_torch.data import limits
from eeg_torch.data.data_file import DataFile, member_parts
from eeg_torch.errors import EEGTorchError

_SYSTEM_CLUTTER = re.compile(r"\..*|~\$.*|__MACOSX|__pycache__|@eaDir|Thumbs\.db|desktop\.ini", re.I)
BUNDLES = (".mff", ".ds", ".mefd")  # folders that are one recording


class Found(NamedTuple):
    parts: tuple[str, ...]  # below the root; a zip counts as a folder of its name, without the ending
    file: DataFile | None  # None for a folder


def existing_path(path: str | os.PathLike[str] | None, wanted: str) -> Path:
    """``wanted`` says what data.root should name."""
    if path is None or path == "":
        raise EEGTorchError(f"Give data.root: {wanted}.")
    resolved = Path(str(path)).expanduser()
    if not os.path.exists(resolved):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise EEGTorchError(f"{resolved} does not exist. It should be {wanted}.")
    return resolved.absolute()


def walk(root: Path) -> list[Found]:
    """Everything under ``root``, in the same order and spelling on every system."""
    if root.is_dir():
        found = _in_folder(root, (), frozenset())
    elif DataFile(root).ending == ".zip":
        found = _in_zip(DataFile(root), ())
    else:
        found = iter([Found((root.name,), DataFile(root))])
    composed = [Found(tuple(unicodedata.normalize("NFC", p) for p in parts), file) for parts, file in found]
    return sorted(composed, key=lambda item: item.parts)


def beside(file: Path) -> list[Found]:
    """The files in the folder of this one, itself included."""
    try:
        return [Found((other.name,), DataFile(other)) for other in sorted(file.parent.iterdir())]
    except OSError:  # a folder may let its files be read without listing them
        return [Found((file.name,), DataFile(file))]


def only_file(file: DataFile, is_wanted: Callable[[DataFile], bool], kind: str, way_out: str) -> DataFile:
    """``file`` itself, or the one wanted file in it if it is a zip or a folder."""
    if file.ending != ".zip":
        if file.plain_size is not None:
            return file
        if file.members or not os.path.isdir(file.path):  # noqa: PTH112
            with file.open():  # says what is wrong with it, if anything
                return file
    inside = _in_zip(file, ()) if file.members else walk(file.path)
    wanted = [found.file for found in inside if found.file and is_wanted(found.file)]
    if len(wanted) != 1:
        raise EEGTorchError(f"{file} holds {len(wanted)} files that could be the {kind}. {way_out}")
    return wanted[0]


def _in_folder(folder: Path, parts: tuple[str, ...], above: frozenset[Path]) -> Iterator[Found]:
    if (real := folder.resolve()) in above:
        return  # a link back to a parent
    try:
        children = list(os.scandir(folder))
    except OSError as error:
        raise EEGTorchError(f"Cannot read {folder}: {error.strerror or error}.") from error
    for child in children:
        if _SYSTEM_CLUTTER.fullmatch(child.name):
            continue
        if child.is_dir() and not child.name.lower().endswith(BUNDLES):
            yield Found((*parts, child.name), None)
            yield from _in_folder(folder / child.name, (*parts, child.name), above | {real})
        else:
            yield from _file_or_zip(DataFile(folder / child.name), (*parts, child.name))


def _file_or_zip(file: DataFile, parts: tuple[str, ...]) -> Iterator[Found]:
    if not parts[-1].lower().endswith(".zip"):
        yield Found(parts, file)
        return
    parts = (*parts[:-1], parts[-1][: -len(".zip")])
    yield Found(parts, None)
    yield from _in_zip(file, parts)


def _in_zip(archive: DataFile, parts: tuple[str, ...]) -> Iterator[Found]:
    if len(archive.members) >= limits.MOST_ARCHIVE_DEPTH:
        raise EEGTorchError(f"{archive} lies too deep in other zips. Unpack the outer one first.")
    for member in archive.listing():
        inner = member_parts(member)
        if not inner or any(part != ".." and _SYSTEM_CLUTTER.fullmatch(part) for part in inner):
            continue
        if ".." in inner:
            raise EEGTorchError(f"{archive} holds '{member}', which points outside it. Pack it again.")
        if member.endswith(("/", "\\")):
            yield Found(parts + inner, None)
        else:
            yield from _file_or_zip(DataFile(archive.path, (*archive.members, member)), parts + inner)
