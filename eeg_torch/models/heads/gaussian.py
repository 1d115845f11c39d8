"""Heads that model each class as a Gaussian: QDA and naive Bayes."""

import math

from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import class_means, membership
from eeg_torch.models.scaling import mean_and_gain, singular_parts
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights
from eeg_torch.runtime.chunks import in_chunks


class _GaussianHead(Head):
    """Works in float64 on columns of unit variance, so that regularisation means the same in any unit.

    Class weights multiply the priors.
    """

    centre: Tensor
    gain: Tensor
    means: Tensor  # (class, column)
    priors: Tensor
    log_determinants: Tensor

    def __init__(self, class_weight: ClassWeight) -> None:
        super().__init__()
        self.class_weight = check_class_weight(class_weight)

    def fit_spread(self, deviations: Tensor, rows: TrainingRows) -> Tensor:
        """Learn from each row's deviation from its class mean; return each covariance's log-determinant."""
        raise NotImplementedError

    def squared_distances(self, deviations: Tensor) -> Tensor:
        """Mahalanobis, from (class, row, column) to (class, row)."""
        raise NotImplementedError

    def fit(self, rows: TrainingRows) -> None:
        centre, gain = mean_and_gain(rows.features)
        columns = (rows.features - centre).mul_(gain)
        means = class_means(columns, rows.labels, rows.n_classes)
        masses = (
            membership(rows.labels, rows.n_classes).sum(0) * class_weights(self.class_weight, rows).double()
        )
        self.register_buffer("centre", centre)
        self.register_buffer("gain", gain)
        self.register_buffer("means", means)
        self.register_buffer("priors", masses / masses.sum())
        self.register_buffer("log_determinants", self.fit_spread(columns.sub_(means[rows.labels]), rows))

    def forward(self, features: Tensor) -> Tensor:
        return in_chunks(self._probabilities, features, bytes_each=24 * self.means.numel()).to(features.dtype)

    def _probabilities(self, features: Tensor) -> Tensor:
        deviations = (features - self.centre) * self.gain - self.means.unsqueeze(1)
        surprise = self.squared_distances(deviations).T + self.log_determinants
        return (self.priors.log() - surprise / 2).softmax(1)


@HEADS.register("qda")
class QuadraticDiscriminant(_GaussianHead):
    """A Gaussian a class, its covariance shrunk toward the columns' overall variances."""

    # A covariance is ``shrinkage`` in every direction but along these axes, of which a class has no
    # more than rows. So a table with more columns than rows needs no column-by-column matrix.
    axes: Tensor  # (class, column, axis), scaled by the root of the precision that each one loses

    def __init__(self, shrinkage: float = 0.1, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.shrinkage = require_number("head.shrinkage", shrinkage, at_least=1e-9, at_most=1)

    def fit_spread(self, deviations: Tensor, rows: TrainingRows) -> Tensor:
        n_columns = deviations.shape[1]
        by_class = [deviations[rows.labels == label] for label in range(rows.n_classes)]
        axes = deviations.new_zeros(rows.n_classes, n_columns, min(n_columns, max(map(len, by_class))))
        log_determinants = deviations.new_full((rows.n_classes,), n_columns * math.log(self.shrinkage))
        for label, members in enumerate(by_class):
            if len(members) < 2:
                continue
            floor = math.sqrt(self.shrinkage * (len(members) - 1))
            _, spreads, directions = singular_parts(members, floor, rows.features.dtype, left=False)
            variances = (1 - self.shrinkage) * spreads.square() / (len(members) - 1) + self.shrinkage
            lost = (1 / self.shrinkage - 1 / variances).clamp(min=0)
            axes[label, :, : len(spreads)] = directions.T * lost.sqrt()
            log_determinants[label] += (variances / self.shrinkage).log().sum()
        self.register_buffer("axes", axes)
        return log_determinants

    def squared_distances(self, deviations: Tensor) -> Tensor:
        return deviations.square().sum(2) / self.shrinkage - (deviations @ self.axes).square().sum(2)


@HEADS.register("naive_bayes")
class NaiveBayes(_GaussianHead):
    """A Gaussian for each class and column."""

    variances: Tensor  # (class, column)

    def __init__(self, smoothing: float = 1e-9, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.smoothing = require_number("head.smoothing", smoothing, above=0)

    def fit_spread(self, deviations: Tensor, rows: TrainingRows) -> Tensor:
        variances = class_means(deviations.square(), rows.labels, rows.n_classes) + self.smoothing
        self.register_buffer("variances", variances)
        return variances.log().sum(1)

    def squared_distances(self, deviations: Tensor) -> Tensor:
        return (deviations.square() / self.variances.unsqueeze(1)).sum(2)
