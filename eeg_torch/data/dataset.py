"""A data set: named, perhaps labelled recordings that are read only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from eeg_torch.data.recording import Recording


@dataclass(frozen=True)
class Entry:
    name: str  # unique in its data set, and the same wherever the data lies
    load: Callable[[], Recording]
    label: str = ""  # empty where unknown, as is the subject
    subject: str = ""


@dataclass(frozen=True)
class DataSet:
    name: str
    entries: list[Entry]
    synthetic: bool = False
