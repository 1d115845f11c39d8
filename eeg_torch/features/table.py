"""Extracted features, with the names of their columns and the origin of their rows."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError

TEXT_FIELDS = ("recording", "subject", "label")
ROW_FIELDS = (*TEXT_FIELDS, "start_s")


@dataclass
class FeatureTable:
    """``features`` is (row, column), float32.

    ``rows`` has a line for each: ``recording``, ``subject`` and ``label`` (text, empty where unknown)
    and ``start_s``. ``meta`` is JSON: the rate, channels, window and extractor that made the table.
    """

    features: Tensor
    columns: list[str]
    rows: pd.DataFrame
    meta: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if tuple(self.features.shape) != (len(self.rows), len(self.columns)):
            raise EEGTorchError(
                f"Features of shape {tuple(self.features.shape)} do not fit "
                f"{len(self.rows)} rows and {len(self.columns)} columns."
            )

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, index: ArrayLike) -> Self:
        """The rows at these positions, or under this mask."""
        positions = np.arange(len(self))[np.asarray(index)]
        rows = self.rows.iloc[positions].reset_index(drop=True)
        return replace(self, features=self.features[torch.from_numpy(positions)], rows=rows)
