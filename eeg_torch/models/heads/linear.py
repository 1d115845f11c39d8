"""Linear discriminant analysis and logistic regression."""

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import class_means, membership, softmax_over
from eeg_torch.models.solving import small_gram, solve_penalised
from eeg_torch.models.weights import ClassWeight, check_class_weight, row_weights
from eeg_torch.runtime.chunks import in_chunks

_MOST_NEWTON_STEPS, _MOST_INNER_STEPS = 100, 200
_TOLERANCE = 1e-6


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
        members, x = membership(rows.labels, rows.n_classes), rows.features.double()
        self.register_buffer("present", members.any(0))
        self.register_buffer("centre", x.mean(0))
        self.register_buffer("coefficients", x.new_zeros(x.shape[1], rows.n_classes))
        self.register_buffer("intercepts", x.new_zeros(rows.n_classes))
        self.coefficients[:, self.present], self.intercepts[self.present] = self._solve(
            x - self.centre, members[:, self.present].double(), row_weights(self.class_weight, rows)
        )

    def forward(self, features: Tensor) -> Tensor:
        def linear(chunk: Tensor) -> Tensor:
            return (chunk - self.centre) @ self.coefficients + self.intercepts

        return softmax_over(in_chunks(linear, features, bytes_each=16 * len(self.centre)), self.present).to(
            features.dtype
        )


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
        diagonal, spread = 1e-10 * x.square().mean(0) + 1e-30, []
        for label, prior in enumerate(priors):
            own = x[labels == label] - means[label]
            variances = own.square().mean(0)
            if self.shrinkage is None:
                share, target = _ledoit_wolf(own / torch.where(variances > 0, variances.sqrt(), 1)), variances
            else:
                share, target = x.new_tensor(self.shrinkage), variances.mean()
            diagonal = diagonal + prior * share * target
            spread.append(own * (prior * (1 - share) / len(own)).sqrt())
        scale = diagonal.rsqrt()
        coefficients = scale[:, None] * solve_penalised(torch.cat(spread) * scale, 1, (means * scale).T)
        return coefficients, priors.log() - (means * coefficients.T).sum(1) / 2


def _ledoit_wolf(x: Tensor) -> Tensor:
    (count, size), squares = x.shape, x.square().sum(1)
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
        x, weights = torch.cat([x, torch.ones_like(x[:, :1])], 1), weights[:, None]
        # Two classes share one vector of weights, of which each holds half.
        penalty = torch.full_like(x[0, :, None], (2 if members.shape[1] == 2 else 1) / self.c)
        penalty[-1] = 1e-10
        curvature = x.square().T @ weights / 4 + penalty

        def loss(w: Tensor) -> Tensor:
            return (penalty * w.square()).sum() / 2 - (weights * members * (x @ w).log_softmax(1)).sum()

        def newton_step(p: Tensor, slope: Tensor) -> Tensor:
            """By conjugate gradients, to a tenth of the slope."""
            step, rest = torch.zeros_like(slope), -slope
            direction = rest / curvature
            first = size = (rest * direction).sum()
            for count in range(_MOST_INNER_STEPS):
                change = p * (x @ direction)
                bent = x.T @ (weights * (change - p * change.sum(1, keepdim=True))) + penalty * direction
                length = size / (direction * bent).sum().clamp(min=1e-300)
                step, rest, before = step + length * direction, rest - length * bent, size
                size = (rest.square() / curvature).sum()
                if count % 4 == 3 and size < 0.01 * first:
                    break
                direction = rest / curvature + size / before.clamp(min=1e-300) * direction
            return step

        w = x.new_zeros(x.shape[1], members.shape[1])
        for _ in range(_MOST_NEWTON_STEPS):
            p = (x @ w).softmax(1)
            slope = x.T @ (weights * (p - members)) + penalty * w
            step, now = newton_step(p, slope), loss(w)
            if not (gain := -(step * slope).sum()) > _TOLERANCE**2 * now:
                break
            while loss(w + step) > now - 1e-4 * gain and gain > _TOLERANCE**2 * now:
                step, gain = step / 2, gain / 2
            w = w + step
        return w[:-1], w[-1]
