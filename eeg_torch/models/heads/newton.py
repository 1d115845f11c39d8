"""The optimum of penalised logistic regression, by Newton's method.

EEG features are so correlated that plain conjugate gradients need hundreds of passes over the table for each
step. Here the Cholesky factor of an earlier Hessian preconditions them, until it has gone stale.
The loss and its slope are in float64, so the steps may be found in float32 without moving the optimum.
"""

import torch
from torch import Tensor

from eeg_torch.functional.products import matmul
from eeg_torch.models.solving import cholesky, small_gram, solve_factored, solve_lower
from eeg_torch.runtime.chunks import chunk_size

_MOST_NEWTON_STEPS, _MOST_INNER_STEPS = 100, 200
# The search ends with a step that gains less than this share of the loss.
_TOLERANCE = 1e-10
_INTERCEPT_PENALTY = 1e-10
# Float32 serves while the penalty is at least this share of each column's curvature.
_LEAST_FLOAT32_PENALTY = 1e-6
# A new factor costs about as much as one inner step for each so many columns.
_COLUMNS_AN_INNER_STEP = 150
# Classes share one factor where theirs would be too many or too large.
_MOST_FACTORS, _MOST_FACTOR_VALUES = 8, 2**27


def logistic_optimum(x: Tensor, members: Tensor, weights: Tensor, c: float) -> tuple[Tensor, Tensor]:
    """(column, class) coefficients and (class,) intercepts, for centred float64 rows and their classes."""
    if len(x) >= x.shape[1]:
        return _optimum(x, members, weights, c)
    # The optimum lies in the span of the rows, so any square table with their inner products will do.
    gram = small_gram(x)
    jitter = 1e-15 * gram.trace()
    gram.diagonal().add_(jitter)
    if jitter * c * weights.max() < 1e-6 and (lower := cholesky(gram)) is not None:
        coefficients, intercepts = _optimum(lower, members, weights, c)
        return x.T @ solve_lower(lower, coefficients, transposed=True), intercepts
    basis, upper = torch.linalg.qr(x.T)
    coefficients, intercepts = _optimum(upper.T, members, weights, c)
    return basis @ coefficients, intercepts


def _optimum(x: Tensor, members: Tensor, weights: Tensor, c: float) -> tuple[Tensor, Tensor]:
    x, weights = torch.cat([x, torch.ones_like(x[:, :1])], 1), weights[:, None]
    penalty = torch.full_like(x[0, :, None], 1 / c)
    penalty[-1:].fill_(_INTERCEPT_PENALTY)
    squares = torch.stack([rows.square().sum(0) for rows in x.split(chunk_size(x, 64 * x.shape[1]))]).sum(0)
    # Columns of about unit curvature fit float32 in any unit.
    scale = (squares[:, None] * weights.mean() / 4 + penalty).rsqrt()
    x, penalty = x.mul_(scale.T), penalty * scale.square()
    # From weight vectors to classes. Two classes share one vector, of which each holds half.
    n_classes = members.shape[1]
    code = torch.eye(n_classes, dtype=x.dtype, device=x.device) - 1 / n_classes
    code = code[1:] if n_classes == 2 else code
    hessian = _Hessian(x, penalty, weights, code)

    def loss(w: Tensor, logits: Tensor) -> Tensor:
        return (penalty * w.square()).sum() / 2 - (weights * members * logits.log_softmax(1)).sum()

    w, logits = x.new_zeros(x.shape[1], len(code)), torch.zeros_like(members)
    now = loss(w, logits)
    for _ in range(_MOST_NEWTON_STEPS):
        p = logits.softmax(1)
        slope = matmul(x.T, weights * (p - members) @ code.T) + penalty * w
        step = hessian.solve(p, -slope)
        if not (gain := -(step * slope).sum()) > 0:
            break
        change = matmul(x, step) @ code
        if gain < _TOLERANCE * now:
            w = w + step
            break
        # Far from the optimum, Newton's step falls short as often as it overshoots.
        length, reached = 1.0, loss(w + step, logits + change)
        while reached > now - 1e-4 * length * gain and length > _TOLERANCE:
            length /= 2
            reached = loss(w + length * step, logits + length * change)
        while length >= 1:
            longer = 1.5 * length
            if not (further := loss(w + longer * step, logits + longer * change)) < reached:
                break
            length, reached = longer, further
        w, logits, now = w + length * step, logits + length * change, reached
    w = scale * w @ code
    return w[:-1], w[-1]


class _Hessian:
    """Of the loss on a table, as a function of the rows' probabilities."""

    def __init__(self, x: Tensor, penalty: Tensor, weights: Tensor, code: Tensor) -> None:
        dtype = torch.float32 if penalty[:-1].min() >= _LEAST_FLOAT32_PENALTY else torch.float64
        self.x, self.penalty, self.weights, self.code = (own.to(dtype) for own in (x, penalty, weights, code))
        self.factors: list[Tensor] = []
        self.is_stale = True

    def solve(self, p: Tensor, right: Tensor) -> Tensor:
        """Newton's step by conjugate gradients, until a tenth of ``right`` is left."""
        if not (norm := right.norm()) > 0:
            return torch.zeros_like(right)
        p = p.clamp(min=1e-15).to(self.x.dtype)  # subnormal numbers are slow
        if self.is_stale:
            self._factorise(p)
        rest = (right / norm).to(self.x.dtype)
        step, direction = torch.zeros_like(rest), self._precondition(rest)
        first = size = (rest * direction).sum()
        count = 0
        while count < _MOST_INNER_STEPS and size > 0.01 * first:
            change = p * (matmul(self.x, direction) @ self.code)
            change = self.weights * (change - p * change.sum(1, keepdim=True)) @ self.code.T
            bent = matmul(self.x.T, change) + self.penalty * direction
            length = size / (direction * bent).sum()
            step, rest = step + length * direction, rest - length * bent
            eased, before = self._precondition(rest), size
            size = (rest * eased).sum()
            direction, count = eased + size / before * direction, count + 1
        self.is_stale = count > 2 + len(self.factors) * len(rest) / _COLUMNS_AN_INNER_STEP
        return step.double() * norm

    def _factorise(self, p: Tensor) -> None:
        """Each weight vector's own block of the Hessian."""
        curvatures = (self.weights * p * (1 - p))[:, : len(self.code)]
        if len(self.code) > min(_MOST_FACTORS, _MOST_FACTOR_VALUES / self.x.shape[1] ** 2):
            curvatures = curvatures.mean(1, keepdim=True)
        self.factors = []
        for own in curvatures.T:
            # Rows far from the boundary add next to nothing.
            near = (own >= 0.02 * own.mean()).nonzero().squeeze(1)
            rows = self.x[near].mul_(own[near, None].sqrt())
            block = matmul(rows.T, rows)
            block.diagonal().add_(self.penalty[:, 0])
            self.factors.append(_rough_factor(block))

    def _precondition(self, rest: Tensor) -> Tensor:
        parts = rest.chunk(len(self.factors), 1)
        eased = torch.cat([solve_factored(*pair) for pair in zip(self.factors, parts, strict=True)], 1)
        # What all classes share changes no probability, so the search keeps out of that direction.
        return eased if len(self.code) == 1 else eased @ self.code


def _rough_factor(block: Tensor) -> Tensor:
    """Rounding may have left the block indefinite. A heavier diagonal only costs inner steps."""
    jitter = 10 * torch.finfo(block.dtype).eps
    while (lower := cholesky(block)) is None and jitter < 1:
        block.diagonal().mul_(1 + jitter)
        jitter *= 100
    return block.diagonal().sqrt().diag() if lower is None else lower
