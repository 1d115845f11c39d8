"""Linear discriminant analysis and logistic regression."""

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.functional.products import matmul
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import class_means, membership, softmax_over
from eeg_torch.models.heads.newton import logistic_optimum
from eeg_torch.models.solving import small_gram, solve_penalised
from eeg_torch.models.weights import ClassWeight, check_class_weight, row_weights
from eeg_torch.runtime.chunks import in_chunks


class _Linear(Head):
    centre: Tensor
    coefficients: Tensor  # (column, class)
    intercepts: Tensor
    present: Tensor

    def __init__(self, class_weight: ClassWeight) -> None:
        super().__init__()
        self.class_weight = check_class_weight(class_weight)

    def _solve(self, x: Tensor, members: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Coefficients and intercepts, from centred rows and their (row, class) of classes that have rows."""
        raise NotImplementedError

    def fit(self, rows: TrainingRows) -> None:
        members, x = membership(rows.labels, rows.n_classes), rows.features.to(torch.float64, copy=True)
        self.register_buffer("present", members.any(0))
        self.register_buffer("centre", x.mean(0))
        self.register_buffer("coefficients", x.new_zeros(x.shape[1], rows.n_classes))
        self.register_buffer("intercepts", x.new_zeros(rows.n_classes))
        self.coefficients[:, self.present], self.intercepts[self.present] = self._solve(
            x.sub_(self.centre), members[:, self.present].double(), row_weights(self.class_weight, rows)
        )

    def forward(self, features: Tensor) -> Tensor:
        scores = linear_scores(features, self.centre, self.coefficients, self.intercepts)
        return softmax_over(scores, self.present).to(features.dtype)


def linear_scores(features: Tensor, centre: Tensor, coefficients: Tensor, intercepts: Tensor) -> Tensor:
    """(row, class) in float64."""

    def linear(chunk: Tensor) -> Tensor:
        return matmul(chunk.to(centre.dtype, copy=True).sub_(centre), coefficients)

    return in_chunks(linear, features, bytes_each=16 * len(centre), cpu_bytes=2**21) + intercepts


@HEADS.register("lda")
class LDA(_Linear):
    """Gaussian classes with one covariance, shrunk by a share or, with ``auto``, as Ledoit and Wolf do."""

    def __init__(self, shrinkage: float | str = "auto", class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.shrinkage = None
        if shrinkage != "auto":
            self.shrinkage = require_number("head.shrinkage, unless auto,", shrinkage, at_least=0, at_most=1)

    def _solve(self, x: Tensor, members: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        labels, priors = members.argmax(1), weights @ members / weights.sum()
        means = class_means(x, labels, len(priors))
        # The covariance is a diagonal plus the Gram matrix of these rows, and is never built.
        diagonal, spread = torch.full_like(x[0], 1e-30), []
        for label, prior in enumerate(priors):
            own = x[labels == label].sub_(means[label])
            variances = own.square().mean(0)
            diagonal = diagonal + 1e-10 * len(own) / len(x) * (variances + means[label].square())
            if self.shrinkage is None:
                share, target = _ledoit_wolf(own / torch.where(variances > 0, variances.sqrt(), 1)), variances
            else:
                share, target = x.new_tensor(self.shrinkage), variances.mean()
            diagonal = diagonal + prior * share * target
            spread.append(own.mul_((prior * (1 - share) / len(own)).sqrt()))
        scale = diagonal.rsqrt()
        coefficients = scale[:, None] * solve_penalised(torch.cat(spread).mul_(scale), 1, (means * scale).T)
        return coefficients, priors.log() - (means * coefficients.T).sum(1) / 2


def _ledoit_wolf(x: Tensor) -> Tensor:
    (count, size), squares = x.shape, torch.linalg.vector_norm(x, dim=1).square()
    whole = small_gram(x).square().sum() / count**2
    noise, distance = (squares.square().mean() - whole) / count, whole - squares.mean().square() / size
    return torch.where(distance > 0, noise / distance, 1).clamp(0, 1)


@HEADS.register("logistic")
class Logistic(_Linear):
    """Multinomial logistic regression, with the penalty ``|w|² / (2c)`` on the summed loss."""

    def __init__(self, c: float = 1.0, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        self.c = require_number("head.c", c, above=0)

    def _solve(self, x: Tensor, members: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        return logistic_optimum(x, members, weights, self.c)
