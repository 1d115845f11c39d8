"""A data set in parts, for jobs that extract side by side."""

from dataclasses import dataclass
from pathlib import Path

from eeg_torch.data.dataset import Entry
from eeg_torch.errors import EEGTorchError, require_int


@dataclass(frozen=True)
class Shard:
    """The ``shard`` section: one of ``count`` consecutive runs of recordings."""

    index: int = 0  # the part that this job writes
    count: int = 1  # above 1, out is a folder of parts

    def __post_init__(self) -> None:
        if require_int("shard.index", self.index, at_least=0) >= require_int("shard.count", self.count):
            raise EEGTorchError(f"With shard.count={self.count}, shard.index is 0 to {self.count - 1}.")

    def file(self, out: Path) -> Path:
        return out if self.count == 1 else out / f"part-{self.index:05d}-of-{self.count:05d}{out.suffix}"

    def share(self, entries: list[Entry]) -> list[Entry]:
        if self.count > len(entries):
            raise EEGTorchError(f"shard.count={self.count} is more than the {len(entries)} recordings.")
        return entries[
            len(entries) * self.index // self.count : len(entries) * (self.index + 1) // self.count
        ]
