"""Columns damped where their differences between the classes could be chance."""

import torch
from torch import Tensor

from eeg_torch.models.base import STEPS, TrainingRows
from eeg_torch.models.steps.rescaling import Rescaling
from eeg_torch.models.steps.univariate import anova_f


@STEPS.register("relevance")
class Relevance(Rescaling):
    """Multiplies each column by max(1 − 1 / F, 0), from its ANOVA F; by 1 if no F is above 1.

    Put it after ``standardize``. Distances then pass over the columns and channels that say nothing, while
    all those that clearly differ between the classes count about alike.
    """

    weights: Tensor

    def fit(self, rows: TrainingRows) -> None:
        weights = 1 - 1 / anova_f(rows).clamp(min=1)
        self.register_buffer("weights", torch.where(weights.any(), weights, 1).to(rows.features.dtype))

    def rescale_(self, features: Tensor) -> Tensor:
        return features.mul_(self.weights)
