"""Opens one recording, in whichever format."""

import hashlib
import os
import re
import time
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats import arrays, edf, text, through_mne
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Recording, Source, load
from eeg_torch.data.selection import select
from eeg_torch.data.walking import only_file
from eeg_torch.errors import EEGTorchError, unknown_name

# Part of every digest. Raise it when a file would be read to other values.
READER_VERSION = 1

READERS: dict[str, Callable[[DataFile, ReadOptions], Contents]] = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), edf.read_edf),
    **dict.fromkeys((".txt", ".csv", ".tsv", ".asc"), text.read_text),
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mat": arrays.read_mat,
    **dict.fromkeys((".vhdr", ".set", ".fif"), through_mne.read_through_mne),
}
_NOTES = re.compile(
    r"(read[ _-]?me|licen[cs]e|copying|changes|changelog|notes?|(md5|sha\d+)sums?|participants|seizures-list)"
    r"([ ._-].*)?\.(txt|csv|tsv)|.*(_(events|channels|electrodes|scans|sessions)\.tsv|-summary\.txt)",
    re.I,
)
_CLOCK_TICK_SECONDS = 2  # of the coarsest file systems


def read(path: str | os.PathLike[str] | Any, sfreq: float | None = None, **options: Any) -> Recording:
    """Reads a file, a zip of one, or an MNE Raw or Epochs, into memory as float32 µV.

    ``sfreq`` is for files that state no rate. ``options`` are the other ``data.*`` keys of docs/data.md,
    such as ``channels=["C3", "C4"]``, ``montage="bipolar"``, ``unit="V"`` or ``layout="channel_time"``.
    """
    known = [option.name for option in fields(ReadOptions)]
    for option in options:
        if option not in known:
            raise unknown_name("option of read:", option, known)
    settled = ReadOptions(sfreq, **options)
    if through_mne.is_mne_object(path):
        name = f"The {type(path).__name__}"
        return load(select(through_mne.mne_contents(path, name), settled, name))
    if not isinstance(path, str | os.PathLike):
        raise EEGTorchError(f"read takes a path, or an MNE Raw or Epochs, not a {type(path).__name__}.")
    return load(open_file(DataFile.at(path), settled))


def is_recording(file: DataFile) -> bool:
    """Whether a file found among others has a signal's ending, and is no README or sidecar."""
    return file.ending in READERS and not _NOTES.fullmatch(file.name)


def open_file(file: DataFile, options: ReadOptions) -> Source:
    file = _recording_in(file)
    return select(READERS[file.ending](file, options), options, str(file))


def file_entry(name: str, file: DataFile, options: ReadOptions, label: str = "", subject: str = "") -> Entry:
    hasher, stamp = partial(_digest, file, options), partial(_stamp, file, options)
    return Entry(name, partial(open_file, file, options), label, subject, hasher, stamp=stamp)


def _recording_in(file: DataFile) -> DataFile:
    file = only_file(file, is_recording, "recording", "Name one, or open them all with data=folder.")
    if file.ending not in READERS:
        raise EEGTorchError(
            f"{file} has no known ending. These are read: {', '.join(READERS)}, and zips of them."
        )
    return file


def _digest(file: DataFile, options: ReadOptions) -> str:
    file = _recording_in(file)
    companions = through_mne.companions(file) if READERS[file.ending] is through_mne.read_through_mne else []
    contents = " ".join(map(_content_digest, (file, *companions)))
    return hashlib.sha256(f"{READER_VERSION} {file.ending} {options.text} {contents}".encode()).hexdigest()


def _content_digest(file: DataFile) -> str:
    if file.is_small:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    with file.open() as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def _stamp(file: DataFile, options: ReadOptions) -> str | None:
    """A large file's identity and times. No write leaves the time of last change as it was."""
    if file.is_small:
        return None
    # On Windows that time is the creation's; MNE's formats have companion files.
    if os.name != "posix" or READERS.get(file.ending) in (None, through_mne.read_through_mne):
        return None
    try:
        status = file.path.stat()
    except OSError:
        return None
    if time.time() - status.st_ctime < _CLOCK_TICK_SECONDS:
        return None
    times = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return repr((READER_VERSION, str(file), times, options.text))
