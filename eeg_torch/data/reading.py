"""Opens one recording, in whichever format."""

import hashlib
import os
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from eeg_torch.data.data_file import DataFile, content_digest
from eeg_torch.data.dataset import Entry
from eeg_torch.data.formats import arrays, binary_tables, edf, text, through_mne, xdf
from eeg_torch.data.formats.contents import Contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Recording, Source, load
from eeg_torch.data.selection import select
from eeg_torch.data.sidecars.descriptions import with_channel_table
from eeg_torch.data.walking import Found, only_file
from eeg_torch.errors import EEGTorchError, unknown_name

# Part of every digest. Raise it when a file would be read to other values.
READER_VERSION = 3

TEXTS = (".txt", ".csv", ".tsv", ".asc", ".easy")
TABLES = (".parquet", ".xlsx", ".xls", ".ods")
READERS: dict[str, Callable[[DataFile, ReadOptions], Contents]] = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), edf.read_edf),
    **dict.fromkeys(TEXTS, text.read_text),
    **dict.fromkeys(TABLES, binary_tables.read_workbook),
    ".parquet": binary_tables.read_parquet,
    ".npy": arrays.read_npy,
    **dict.fromkeys((".npz", ".mat"), arrays.read_variables),
    ".xdf": xdf.read_xdf,
    **dict.fromkeys((*through_mne.ENDINGS, *through_mne.SHARED_ENDINGS), through_mne.read_through_mne),
}
_NOTES = re.compile(
    r"(read[ _-]?me|licen[cs]e|copying|changes|changelog|notes?|(md5|sha\d+)sums?|participants|seizures-list)"
    r"([ ._-].*)?\.(txt|csv|tsv|xlsx)|.*(_(events|channels|electrodes|scans|sessions)\.tsv|-summary\.txt)"
    r"|.*_(physio|stim)\.tsv\.gz",
    re.I,
)
_CLOCK_TICK_SECONDS = 2  # of the coarsest file systems


def read(path: str | os.PathLike[str] | Any, sfreq: float | None = None, **options: Any) -> Recording:
    """Reads a file, a zip of one, or an MNE Raw or Epochs, into memory as float32 µV.

    ``sfreq`` is for files that state no rate. ``options`` are the other ``data.*`` keys of the config,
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
    return (
        file.ending in READERS
        and file.ending not in through_mne.SHARED_ENDINGS
        and not _NOTES.fullmatch(file.name)
    )


def recordings_among(found: Sequence[Found]) -> list[tuple[tuple[str, ...], DataFile]]:
    names = {"/".join(parts).lower() for parts, _ in found}

    def has_partner(parts: tuple[str, ...], ending: str) -> bool:
        partner = through_mne.SHARED_ENDINGS.get(ending)
        return bool(partner) and f"{'/'.join(parts).lower().removesuffix(ending)}{partner}" in names

    return [
        (parts, file)
        for parts, file in found
        if file and (is_recording(file) or has_partner(parts, file.ending))
    ]


def what_is_read() -> str:
    return f"These are read: {', '.join(READERS)}, and zips and gzips of them."


def open_file(file: DataFile, options: ReadOptions, channels: DataFile | None = None) -> Source:
    file = _recording_in(file)
    contents = READERS[file.ending](file, options)
    return select(
        with_channel_table(contents, channels, options) if channels else contents, options, str(file)
    )


def file_entry(
    name: str,
    file: DataFile,
    options: ReadOptions,
    label: str = "",
    subject: str = "",
    channels: DataFile | None = None,
) -> Entry:
    """``channels`` is a table that describes them."""
    hasher, stamp = partial(_digest, file, options, channels), partial(_stamp, file, options, channels)
    return Entry(name, partial(open_file, file, options, channels), label, subject, hasher, stamp=stamp)


def _recording_in(file: DataFile) -> DataFile:
    if file.ending in through_mne.BUNDLES:
        return file
    file = only_file(file, is_recording, "recording", "Name one, or open them all with data=folder.")
    if file.ending not in READERS:
        raise EEGTorchError(f"{file} has no known ending. {what_is_read()}")
    return file


def _digest(file: DataFile, options: ReadOptions, channels: DataFile | None) -> str:
    file = _recording_in(file)
    companions = through_mne.companions(file) if READERS[file.ending] is through_mne.read_through_mne else []
    contents = " ".join(
        content_digest(own)
        for own in (file, *companions, channels)
        if own and not (own.ending in through_mne.BUNDLES and own.path.is_dir())
    )
    return hashlib.sha256(f"{READER_VERSION} {file.ending} {options.text} {contents}".encode()).hexdigest()


def _stamp(file: DataFile, options: ReadOptions, channels: DataFile | None) -> str | None:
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
    return repr((READER_VERSION, str(file), times, options.text, channels and content_digest(channels)))
