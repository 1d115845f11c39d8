"""The form in which a paper's tables are listed."""

from collections.abc import Sequence
from dataclasses import dataclass

from eeg_torch.published.rows import RowMaker
from eeg_torch.published.scoring import Scoring

FIVE_CLASSES = "A-B-C-D-E"
ALL_BANDS = "all bands"


@dataclass(frozen=True)
class Cell:
    """One line of the result."""

    task: str
    variant: str
    head: str
    percent: str | None  # as printed
    scoring: Scoring | None  # None: the mean of the variants in ``mean_of``
    overrides: tuple[str, ...] = ()  # of the experiment's steps and head
    mean_of: tuple[str, ...] = ()


@dataclass(frozen=True)
class Study:
    """The cells that share their features."""

    overrides: Sequence[str]  # of the experiment's features and window
    maker: RowMaker
    cells: Sequence[Cell]
    data: str = "bonn"
