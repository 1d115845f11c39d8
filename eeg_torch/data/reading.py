"""Reads one recording."""

import io
import os
from functools import partial
from typing import Any

import numpy as np
import torch

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import Entry
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Recording
from eeg_torch.data.walking import existing_path
from eeg_torch.errors import EEGTorchError


def read(path: str | os.PathLike[str], sfreq: float | None = None, **options: Any) -> Recording:
    return _open(DataFile(existing_path(path, "a recording")), ReadOptions(sfreq, **options))


def is_recording(file: DataFile) -> bool:
    return file.ending in (".txt", ".csv", ".npy") and not file.name.lower().startswith("readme")


def file_entry(name: str, file: DataFile, options: ReadOptions, label: str = "", subject: str = "") -> Entry:
    return Entry(name, partial(_open, file, options), label, subject)


def _open(file: DataFile, options: ReadOptions) -> Recording:
    if options.sfreq is None:
        raise EEGTorchError(f"{file} does not state its sampling rate. Give it in Hz with data.sfreq.")
    content = file.read_bytes()
    try:
        if file.ending == ".npy":
            values = np.atleast_2d(np.load(io.BytesIO(content), allow_pickle=False))
        else:
            values = np.loadtxt(content.decode().splitlines(), delimiter=",", ndmin=2)
    except ValueError as error:
        raise EEGTorchError(f"Cannot read {file}: {error}") from error
    values = np.ascontiguousarray(values.T if len(values) > values.shape[1] else values, dtype=np.float32)
    return Recording(torch.from_numpy(values), options.sfreq, [f"ch{i + 1}" for i in range(len(values))])
