"""Public sets whose file names give the class, in whatever folders or zips they lie."""

import re
from collections.abc import Iterable
from pathlib import Path

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.walking import walk
from eeg_torch.errors import EEGTorchError


def files_named(roots: Iterable[Path], pattern: str) -> dict[str, DataFile]:
    """Text files whose stem matches, by that stem in upper case. Equal copies count once."""
    files: dict[str, DataFile] = {}
    matches = re.compile(rf"({pattern})\.txt", re.I).fullmatch
    for root in roots:
        for parts, file in walk(root):
            if file is None or not (match := matches(parts[-1])):
                continue
            first = files.setdefault(match[1].upper(), file)
            if first is not file and first.read_bytes().split() != file.read_bytes().split():
                raise EEGTorchError(f"{first} and {file} have one name but differ. Remove one of them.")
    return files
