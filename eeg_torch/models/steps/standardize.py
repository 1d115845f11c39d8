"""Zero mean and unit variance for every column."""

from torch import Tensor

from eeg_torch.models.base import STEPS, TrainingRows
from eeg_torch.models.scaling import mean_and_gain
from eeg_torch.models.steps.rescaling import Rescaling


@STEPS.register("standardize")
class Standardize(Rescaling):
    """Zero mean and unit variance. A column that is constant in the training rows becomes zero."""

    is_supervised = False
    centre: Tensor
    remainder: Tensor
    gain: Tensor

    def fit(self, rows: TrainingRows) -> None:
        dtype = rows.features.dtype
        mean, gain = mean_and_gain(rows.features)
        self.register_buffer("centre", mean.to(dtype))
        # What rounding takes from a huge mean can be as large as the column's spread.
        self.register_buffer("remainder", (mean - self.centre).to(dtype))
        self.register_buffer("gain", gain.to(dtype))

    def rescale_(self, features: Tensor) -> Tensor:
        return features.sub_(self.centre).sub_(self.remainder).mul_(self.gain)
