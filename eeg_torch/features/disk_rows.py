"""Rows that stay on disk, with as much of a tensor's interface as training a network takes."""

import ctypes
import sys
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import remove_temporary, temporary_files


class _File:
    """Deleted once no rows of the process that made it refer to it. The job must have claimed ``folder``."""

    def __init__(self, folder: Path | None) -> None:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            for left_by_a_killed_run in folder.glob("eeg-torch-rows-*"):
                left_by_a_killed_run.unlink(missing_ok=True)
        with tempfile.NamedTemporaryFile(prefix="eeg-torch-rows-", dir=folder, delete=False) as made:
            self.path = Path(made.name)
        temporary_files.add(self.path)
        weakref.finalize(self, remove_temporary, self.path)


@dataclass(frozen=True, eq=False)
class DiskRows:
    """Indexing chooses rows, and reads nothing. Reads are plain, since mapped pages would count as memory."""

    file: _File
    places: NDArray[np.int64]
    width: int
    device: torch.device
    dtype: ClassVar[torch.dtype] = torch.float32
    requires_grad: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.places), self.width

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, places=self.places[index.cpu().numpy() if isinstance(index, Tensor) else index])

    def to(self, device: torch.device | str) -> Self:
        return replace(self, device=torch.device(device))

    def new_zeros(self, *shape: int) -> Tensor:
        return torch.zeros(shape, dtype=self.dtype, device=self.device)

    def split(self, size: int, dim: int = 0) -> Iterator[Tensor]:
        return (self[start : start + size].read() for start in range(0, len(self), size))

    def read(self) -> Tensor:
        values = np.empty(self.shape, np.float32)
        with self.file.path.open("rb", buffering=0) as stream:
            for row, place in zip(values, self.places.tolist(), strict=True):
                stream.seek(place * row.nbytes)
                if stream.readinto(row.data) != row.nbytes:
                    raise EEGTorchError(f"{self.file.path} was cut short.")
        return torch.from_numpy(values).to(self.device)


def is_on_disk(features: object) -> bool:
    return isinstance(features, DiskRows)


def in_memory(features: Any) -> Tensor:
    return features.read() if isinstance(features, DiskRows) else features


def stacked(parts: list[Any]) -> Any:
    """Tensors, or rows of one file, one below the other."""
    if is_on_disk(parts[0]):
        return replace(parts[0], places=np.concatenate([part.places for part in parts]))
    return torch.cat(parts)


def joined_within(parts: Iterable[FeatureTable], most_bytes: int, folder: Path | None) -> FeatureTable:
    """Consecutive parts as one table, whose features go to a file once they exceed ``most_bytes``."""
    held, rows, size, file = [], [], 0, None
    for part in parts:
        held.append(part.features)
        rows.append(part.rows)
        size += part.features.nbytes
        if size > most_bytes:
            file = file or _File(folder)
            with file.path.open("ab") as stream:
                while held:
                    stream.write(held.pop(0).float().contiguous().numpy(force=True).data)
            _hand_back_memory()
    lines = pd.concat(rows, ignore_index=True)
    if file is None:
        return FeatureTable(torch.cat(held), part.columns, lines, part.meta)
    stored = DiskRows(file, np.arange(len(lines)), len(part.columns), torch.device("cpu"))
    return FeatureTable(cast(Tensor, stored), part.columns, lines, part.meta)


def _hand_back_memory() -> None:
    """glibc keeps freed pages that lie between small lasting objects, which would add up hour by hour."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
