"""Columns weighted by how well they tell the classes apart."""

import torch
from torch import Tensor

from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.steps.univariate import anova_f


@STEPS.register("relevance")
class Relevance(Step):
    """Multiplies each column by η², the share of its variance that lies between the classes.

    Put it after ``standardize``: distances then pass over the columns and channels that say nothing. The
    weights have a mean square of 1, and are all equal if no column differs between the classes.
    """

    weights: Tensor

    def fit(self, rows: TrainingRows) -> None:
        n_present = len(rows.labels.unique())
        freedom = max(1, len(rows.labels) - n_present) / max(1, n_present - 1)
        shares = 1 / (1 + freedom / anova_f(rows))
        size = shares.square().mean().sqrt()
        self.register_buffer("weights", torch.where(size > 0, shares / size, 1).to(rows.features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        return features * self.weights
