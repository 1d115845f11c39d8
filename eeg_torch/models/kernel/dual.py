"""The soft-margin SVM's dual, and the test of its solution that every stage of the solver uses.

With β = yα the dual reads: minimise ½ βᵀKβ − yᵀβ, subject to Σβ = 0 and low ≤ β ≤ high.
The decision value is Kβ + b, where the bias b is the multiplier of Σβ = 0.
"""

from typing import NamedTuple

import torch
from torch import Tensor

# The largest violation of the optimality conditions, in units of the margin. LIBSVM stops at the same.
TOLERANCE = 1e-3
NOT_CONVERGED = (
    "The SVM did not converge, so it may predict poorly. Standardise the features, or lower head.c."
)


class Dual(NamedTuple):
    """Any number of problems, each tensor (..., row). A row that takes no part has low = high = 0."""

    targets: Tensor
    low: Tensor
    high: Tensor

    def take(self, index: Tensor) -> "Dual":
        return Dual(*(part.index_select(0, index) for part in self))

    def free(self, beta: Tensor) -> Tensor:
        """1 where β lies strictly between its bounds, else 0."""
        return torch.minimum(beta - self.low, self.high - beta).sign_().clamp_(min=0)

    def urge_to_move(self, beta: Tensor, residuals: Tensor) -> Tensor:
        """How hard y − Kβ − b pushes each row in a direction that is open to it; negative if it is held."""
        upward = torch.where(beta < self.high, residuals, -torch.inf)
        return upward.maximum(torch.where(beta > self.low, -residuals, -torch.inf))

    def violation_and_bias(self, beta: Tensor, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """How far β is from optimal, given ``outputs`` = Kβ, and the best bias for it: each (..., 1)."""
        residuals = self.targets - outputs
        floor = torch.where(beta < self.high, residuals, -torch.inf).amax(-1, keepdim=True)
        ceiling = torch.where(beta > self.low, residuals, torch.inf).amin(-1, keepdim=True)
        # With rows of one sign only, the bias has one limit.
        bias = (floor.nan_to_num(neginf=-1.0) + ceiling.nan_to_num(posinf=1.0)) / 2
        return floor - ceiling, bias
