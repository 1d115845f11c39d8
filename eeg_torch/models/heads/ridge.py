"""The ridge classifier."""

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import membership, softmax_over
from eeg_torch.models.heads.linear import linear_scores
from eeg_torch.models.kernel.calibration import fit_sharpness
from eeg_torch.models.scaling import singular_parts
from eeg_torch.models.solving import invert_lower, penalised_factor, solve_factored, solve_lower
from eeg_torch.models.weights import ClassWeight, check_class_weight, row_weights
from eeg_torch.runtime.dispatch import use_cpu_path


@HEADS.register("ridge")
class Ridge(Head):
    """Penalised least squares on targets of ±1, one class against the rest.

    Probabilities are a softmax whose sharpness suits the leave-one-out scores; it never changes a class.
    """

    centre: Tensor
    coefficients: Tensor  # (column, class)
    intercepts: Tensor
    sharpness: Tensor
    present: Tensor

    def __init__(self, alpha: float = 1.0, class_weight: ClassWeight = None) -> None:
        super().__init__()
        self.alpha = require_number("head.alpha", alpha, above=0)
        self.class_weight = check_class_weight(class_weight)

    def fit(self, rows: TrainingRows) -> None:
        members = membership(rows.labels, rows.n_classes)
        features, targets = rows.features.to(torch.float64, copy=True), 2 * members.double() - 1
        weights = row_weights(self.class_weight, rows)
        shares, roots = weights / weights.sum(), weights.sqrt().unsqueeze(1)
        centre, intercepts = shares @ features, shares @ targets
        x = features.sub_(centre).mul_(roots)
        coefficients, leverages = _solve(x, (targets - intercepts) * roots, self.alpha, rows.features.dtype)
        self.register_buffer("centre", centre)
        self.register_buffer("coefficients", coefficients.contiguous())
        self.register_buffer("intercepts", intercepts)
        self.register_buffer("present", members.any(0))

        errors = targets - intercepts - x @ coefficients / roots
        errors = errors / (1 - shares - leverages).clamp(min=1e-12).unsqueeze(1)
        left_out = (targets - errors)[:, self.present]
        place_among_present = (self.present.cumsum(0) - 1)[rows.labels]
        self.register_buffer("sharpness", fit_sharpness(left_out, place_among_present, weights))

    def scores(self, features: Tensor) -> Tensor:
        return linear_scores(features, self.centre, self.coefficients, self.intercepts)

    def forward(self, features: Tensor) -> Tensor:
        return softmax_over(self.scores(features) * self.sharpness, self.present).to(features.dtype)


def _solve(x: Tensor, targets: Tensor, alpha: float, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """The coefficients, and each row's leverage: the share of its own target in its fitted value."""
    # Most GPUs are slow in float64, which a Gram matrix needs and the SVD does not.
    lower = penalised_factor(x, alpha) if use_cpu_path(x) else None
    if lower is None:
        left, spreads, right = singular_parts(x, lambda own: own[-1] + alpha**0.5, dtype)
        damped = spreads / (spreads.square() + alpha)
        coefficients = (right.T * damped) @ (left.T @ targets)
        return coefficients, left.square_() @ (spreads * damped)
    if len(x) < x.shape[1]:
        return x.T @ solve_factored(lower, targets), 1 - alpha * invert_lower(lower).square_().sum(0)
    return solve_factored(lower, x.T @ targets), solve_lower(lower, x.T).square_().sum(0)
