"""Heads that model each class as a Gaussian: QDA and naive Bayes."""

import math

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.functional.products import matmul
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import class_means, membership
from eeg_torch.models.scaling import class_moments, mean_and_gain, singular_parts
from eeg_torch.models.solving import cholesky, invert_lower, penalised_factor, small_gram, solve_lower
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.operations import operation

# Lets a matrix with eigenvalues from 0 to 1 have a Cholesky factor, though a column is constant or repeated.
_JITTER = 1e-13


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

    def fit_classes(self, rows: TrainingRows) -> tuple[Tensor, Tensor]:
        """Learn each class's spread; return the classes' means, and their covariances' log-determinants."""
        raise NotImplementedError

    def squared_distances(self, features: Tensor) -> Tensor:
        """(row, class), by Mahalanobis."""
        raise NotImplementedError

    def fit(self, rows: TrainingRows) -> None:
        centre, gain = mean_and_gain(rows.features)
        masses = (
            membership(rows.labels, rows.n_classes).sum(0) * class_weights(self.class_weight, rows).double()
        )
        self.register_buffer("centre", centre)
        self.register_buffer("gain", gain)
        means, log_determinants = self.fit_classes(rows)
        self.register_buffer("means", means)
        self.register_buffer("priors", masses / masses.sum())
        self.register_buffer("log_determinants", log_determinants)

    def means_and_deviations(self, rows: TrainingRows) -> tuple[Tensor, Tensor]:
        """The (class, column) means, and each row's deviation from that of its class."""
        columns = rows.features.to(torch.float64, copy=True).sub_(self.centre).mul_(self.gain)
        means = class_means(columns, rows.labels, rows.n_classes)
        return means, columns.sub_(means[rows.labels])

    def forward(self, features: Tensor) -> Tensor:
        surprise = self.squared_distances(features) + self.log_determinants
        return (self.priors.log() - surprise / 2).softmax(1).to(features.dtype)


@HEADS.register("qda")
class QuadraticDiscriminant(_GaussianHead):
    """A Gaussian a class, its covariance shrunk toward the columns' overall variances."""

    # A covariance is ``shrinkage`` in every direction but along these axes, of which a class has no
    # more than rows. So a table with more columns than rows needs no column-by-column matrix.
    axes: Tensor  # (class, column, axis), the precision is I / shrinkage − axes·axesᵀ

    def __init__(self, shrinkage: float = 0.1, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.shrinkage = require_number("head.shrinkage", shrinkage, at_least=1e-9, at_most=1)

    def fit_classes(self, rows: TrainingRows) -> tuple[Tensor, Tensor]:
        means, deviations = self.means_and_deviations(rows)
        n_columns = deviations.shape[1]
        by_class = [deviations[rows.labels == label] for label in range(rows.n_classes)]
        axes = deviations.new_zeros(rows.n_classes, n_columns, min(n_columns, max(map(len, by_class))))
        log_determinants = deviations.new_full((rows.n_classes,), n_columns * math.log(self.shrinkage))
        for label, members in enumerate(by_class):
            if len(members) < 2:
                continue
            # The covariance is shrinkage · (I + spreadᵀ·spread).
            spread = members.mul_(math.sqrt((1 / self.shrinkage - 1) / (len(members) - 1)))
            own, log_determinant = _axes_by_cholesky(spread) or _axes_by_svd(spread, rows.features.dtype)
            axes[label, :, : own.shape[1]] = own / math.sqrt(self.shrinkage)
            log_determinants[label] += log_determinant
        self.register_buffer("axes", axes)
        return means, log_determinants

    def squared_distances(self, features: Tensor) -> Tensor:
        def distances(chunk: Tensor) -> Tensor:
            deviations = (chunk.double() - self.centre) * self.gain - self.means.unsqueeze(1)
            along_axes = matmul(deviations, self.axes).square().sum(2)
            return (deviations.square().sum(2) / self.shrinkage - along_axes).T

        return in_chunks(distances, features, bytes_each=24 * self.means.numel())


def _axes_by_cholesky(spread: Tensor) -> tuple[Tensor, Tensor] | None:
    """A with I − A·Aᵀ = (I + spreadᵀ·spread)⁻¹, and that sum's log-determinant; None if ill-conditioned."""
    # Most GPUs are slow in float64, which a Gram matrix needs and the SVD does not.
    if not use_cpu_path(spread) or (lower := penalised_factor(spread, 1)) is None:
        return None
    log_determinant = 2 * lower.diagonal().log().sum()
    if len(spread) < spread.shape[1]:
        return solve_lower(lower, spread).T, log_determinant
    lost = small_gram(invert_lower(lower)).neg_()
    lost.diagonal().add_(1 + _JITTER)
    return None if (axes := cholesky(lost)) is None else (axes, log_determinant)


def _axes_by_svd(spread: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    _, values, directions = singular_parts(spread, 1, dtype, left=False)
    return directions.T * (values * (1 + values.square()).rsqrt()), values.square().log1p().sum()


@HEADS.register("naive_bayes")
class NaiveBayes(_GaussianHead):
    """A Gaussian for each class and column."""

    variances: Tensor  # (class, column)

    def __init__(self, smoothing: float = 1e-9, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.smoothing = require_number("head.smoothing", smoothing, above=0)

    def fit_classes(self, rows: TrainingRows) -> tuple[Tensor, Tensor]:
        if rows.features.dtype == torch.float32:
            counts, means, squares = class_moments(rows.features, rows.labels, rows.n_classes)
            means = torch.where(counts > 0, (means - self.centre) * self.gain, 0)
            variances = squares / counts.clamp(min=1) * self.gain.square()
        else:
            means, deviations = self.means_and_deviations(rows)
            variances = class_means(deviations.square_(), rows.labels, rows.n_classes)
        self.register_buffer("variances", variances + self.smoothing)
        return means, self.variances.log().sum(1)

    def squared_distances(self, features: Tensor) -> Tensor:
        return _weighted_squares(features, self.centre, self.gain, self.means, self.variances.reciprocal())


@operation
def _weighted_squares(
    features: Tensor, centre: Tensor, gain: Tensor, means: Tensor, weights: Tensor
) -> Tensor:
    """(row, class) weighted sums of squares of the standardised rows about (class, column) means."""

    def sums(chunk: Tensor) -> Tensor:
        deviations = ((chunk - centre) * gain).unsqueeze(1) - means
        return (deviations.square() * weights).sum(2)

    return in_chunks(sums, features, bytes_each=24 * means.numel())
