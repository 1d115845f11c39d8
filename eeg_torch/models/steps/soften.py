"""Columns with their long tails drawn in."""

import torch
from torch import Tensor

from eeg_torch.functional.window import Window
from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.chunks import by_columns, in_chunks


@STEPS.register("soften")
class Soften(Step):
    """asinh((x − median) / IQR): linear in a column's bulk, logarithmic in its tails.

    Where the quartiles are equal the range stands in for the IQR, and a constant column becomes zero.
    """

    centre: Tensor
    gain: Tensor

    def fit(self, rows: TrainingRows) -> None:
        centre, spread = by_columns(_median_and_spread, rows.features)
        self.register_buffer("centre", centre.clone())
        self.register_buffer("gain", torch.where(spread > 0, 1 / spread, 0))

    def forward(self, features: Tensor) -> Tensor:
        def soften(chunk: Tensor) -> Tensor:
            return (chunk - self.centre).mul_(self.gain).asinh_().to(features.dtype)

        return in_chunks(soften, features, 16 * len(self.centre))


def _median_and_spread(columns: Tensor) -> Tensor:
    window = Window(columns.T.contiguous())
    middle = window.quantile(0.75) - window.quantile(0.25)
    return torch.stack([window.quantile(0.5), torch.where(middle > 0, middle, window.range)])
