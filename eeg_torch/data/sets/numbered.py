"""Public sets whose file names give the class, in whatever folders or zips they lie."""

import re
from collections.abc import Mapping, Sequence

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.sets.download import fetch
from eeg_torch.data.walking import existing_path, walk
from eeg_torch.errors import EEGTorchError

Archives = Mapping[str, tuple[str, Sequence[str]]]  # each one's SHA-256, and the addresses to try


def numbered_files(
    data_set: str, title: str, root: str | None, archives: Archives, pattern: str, examples: str
) -> dict[str, DataFile]:
    """Text files whose stem matches, by that stem in upper case. Without a ``root`` they are downloaded."""
    if root is None:
        roots = [fetch(data_set, name, *source) for name, source in archives.items()]
    else:
        roots = [existing_path(root, f"the folder of the {title} text files or zips")]
    files: dict[str, DataFile] = {}
    matches = re.compile(rf"({pattern})\.txt", re.I).fullmatch
    for parts, file in (found for path in roots for found in walk(path)):
        if file is None or not (match := matches(parts[-1])):
            continue
        first = files.setdefault(match[1].upper(), file)  # equal copies count once
        if first is not file and first.read_bytes().split() != file.read_bytes().split():
            raise EEGTorchError(f"{first} and {file} have one name but differ. Remove one of them.")
    if not files:
        raise EEGTorchError(
            f"{root} holds no {title} recordings ({examples}). "
            "Leave data.root out to download them, or use data=folder for other files."
        )
    return files
