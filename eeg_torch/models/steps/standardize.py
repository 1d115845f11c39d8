"""Zero mean and unit variance for every column."""

import torch
from torch import Tensor

from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.chunks import by_columns


@STEPS.register("standardize")
class Standardize(Step):
    """Zero mean and unit variance. A column that is constant in the training rows becomes zero."""

    centre: Tensor
    remainder: Tensor
    gain: Tensor

    def fit(self, rows: TrainingRows) -> None:
        dtype = rows.features.dtype
        mean, deviation = by_columns(_mean_and_deviation, rows.features)
        gain = torch.where(deviation > 0, 1 / deviation, 0).clamp(max=torch.finfo(dtype).max)
        self.register_buffer("centre", mean.to(dtype))
        # What rounding takes from a huge mean can be as large as the column's spread.
        self.register_buffer("remainder", (mean - self.centre).to(dtype))
        self.register_buffer("gain", gain.to(dtype))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.centre).sub_(self.remainder).mul_(self.gain)


def standardized(features: Tensor) -> Tensor:
    """The columns in float64 with zero mean and unit variance; constant ones are exactly zero."""
    mean, deviation = by_columns(_mean_and_deviation, features)
    return (features - mean).div_(torch.where(deviation > 0, deviation, 1))


def _mean_and_deviation(columns: Tensor) -> Tensor:
    # Within [0, 1] no square overflows or vanishes, and a constant column is exactly zero.
    low = columns.amin(0)
    span = columns.amax(0) - low
    unit = (columns - low).div_(torch.where(span > 0, span, 1))
    mean = unit.mean(0)
    return torch.stack([low + span * mean, span * unit.sub_(mean).square_().mean(0).sqrt()])
