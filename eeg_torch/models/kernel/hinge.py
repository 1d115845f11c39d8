"""The soft-margin SVM's solver: proximal points of the dual, each found by semismooth Newton steps.

Adding |β − anchor|² / 2σ makes the dual strictly convex, whatever the rank of K. That problem's own dual is
the SVM's primal with a rounded hinge, smooth in the weights a and the bias b, and it gives
β = clamp(anchor + σ (y − Ka − b)). Newton's method minimises it with one linear system a step, as large as
the number of free support vectors. The anchor then moves to β and σ grows, until β solves the dual itself.
"""

import torch
from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.models.kernel.dual import TOLERANCE, Dual
from eeg_torch.models.kernel.gradient import descend
from eeg_torch.models.kernel.gram import FullGram, Gram

_MOST_STEPS = 400
_SIGMA_START = 10.0
_SIGMA_GROWTH = 5.0
_INNER = 0.2
# The limit on σ times the trace of K, which keeps the linear systems within reach of float64.
_WORST_CONDITION = 1e13
_STEP_LENGTHS = (0.0, 2**-24, 2**-18, 2**-14, 2**-11, 2**-8, 2**-6, 2**-4, 2**-3, 2**-2, 2**-1, 1.0)


def solve_hinge(gram: Gram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve the SVM for each problem under each setting of the rows' costs; rows of cost 0 are left out.

    ``targets`` is (block, problem, row) and ``costs`` (block, setting, row). Gives β as
    (block, setting, problem, row) and b as (block, setting, problem).
    """
    signed = costs.unsqueeze(2) * targets.unsqueeze(1)
    bounds = signed.flatten(1, 2)
    dual = Dual(targets.repeat(1, costs.shape[1], 1), bounds.clamp(max=0), bounds.clamp(min=0))
    if isinstance(gram, FullGram):
        start = descend(gram.matrix, dual)
        sigma = _SIGMA_START * start.abs().amax(2)
    else:
        start = torch.zeros_like(bounds)
        sigma = torch.minimum(bounds.abs().amax(2), 1e5 / gram.trace())
    beta, bias = _refine(gram, dual, start, sigma)
    return beta.reshape(signed.shape), bias.reshape(signed.shape[:3])


def _refine(gram: Gram, dual: Dual, start: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
    """Newton steps from ``start`` (block, problem, row). A problem leaves the batch once it is solved."""
    per_block = start.shape[1]
    dual = Dual(*(part.flatten(0, 1) for part in dual))
    beta = anchor = weights = start.flatten(0, 1)
    active = torch.arange(len(beta), device=beta.device)

    def times(vectors: Tensor) -> Tensor:
        spread = torch.zeros_like(start).flatten(0, 1).index_copy_(0, active, vectors)
        return gram.times(spread.view_as(start)).flatten(0, 1).index_select(0, active)

    outputs = times(weights)
    violation, bias = dual.violation_and_bias(beta, outputs)
    best_beta, best_bias = beta.clone(), bias.clone()
    least_violation = torch.where(_is_balanced(beta), violation, torch.inf)
    largest_sigma = (_WORST_CONDITION / gram.trace().clamp(min=1e-6))[active // per_block, None]
    sigma = sigma.reshape(-1, 1).clamp(min=1e-30).minimum(largest_sigma)
    lengths = start.new_tensor(_STEP_LENGTHS)

    for _ in range(_MOST_STEPS):
        unsolved = (least_violation[active, 0] > TOLERANCE).nonzero().squeeze(1)
        if len(unsolved) == 0:
            return best_beta, best_bias
        if len(unsolved) < len(active):
            dual = dual.take(unsolved)
            active, anchor, weights, outputs, bias, sigma, largest_sigma = (
                part.index_select(0, unsolved)
                for part in (active, anchor, weights, outputs, bias, sigma, largest_sigma)
            )

        unclamped = anchor + sigma * (dual.targets - outputs - bias)
        beta = unclamped.clamp(dual.low, dual.high)
        gap = beta - weights
        gap_outputs = times(gap)

        # The Newton step ends at β + extra, where only the free rows have an extra.
        right = torch.stack([gap_outputs, torch.ones_like(gap)], 1)
        for_gap, for_ones = gram.solve(active // per_block, sigma * dual.free(beta), right).unbind(1)
        stiffness = _total(for_ones)
        stiffness = torch.where(stiffness > 0, stiffness, beta.abs().amax(1, keepdim=True).clamp(min=1e-30))
        bias_step = (_total(beta) - _total(for_gap)) / stiffness
        extra = -for_gap - bias_step * for_ones
        step, step_outputs = gap + extra, gap_outputs + times(extra)

        length = _line_search(dual, lengths, unclamped, sigma, outputs, step, step_outputs, bias_step)
        weights = weights + length * step
        outputs = outputs + length * step_outputs
        bias = bias + length * bias_step

        beta = (anchor + sigma * (dual.targets - outputs - bias)).clamp(dual.low, dual.high)
        beta_outputs = times(beta)
        violation, beta_bias = dual.violation_and_bias(beta, beta_outputs)
        better = _is_balanced(beta) & (violation < least_violation[active])
        for best, value in ((best_beta, beta), (best_bias, beta_bias), (least_violation, violation)):
            best[active] = torch.where(better, value, best[active])

        # Move the anchor once the error left in this proximal point is small beside the way it has come.
        error = _total((beta - weights) * (beta_outputs - outputs)) + _total(beta).square() / stiffness
        arrived = error <= _INNER * _total((beta - anchor).square()) / sigma
        anchor = torch.where(arrived, beta, anchor)
        sigma = torch.where(arrived, (sigma * _SIGMA_GROWTH).minimum(largest_sigma), sigma)

    unsolved = least_violation[active] > TOLERANCE
    if unsolved.any():
        warn(
            "The SVM did not converge, so its predictions may be poor. "
            "Standardise the features, or lower head.c."
        )
        best_beta[active] = torch.where(unsolved, weights, best_beta[active])
        best_bias[active] = torch.where(unsolved, bias, best_bias[active])
    return best_beta, best_bias


def _total(values: Tensor) -> Tensor:
    return values.sum(1, keepdim=True)


def _is_balanced(beta: Tensor) -> Tensor:
    return _total(beta).abs() <= 1e-7 * _total(beta.abs())


def _line_search(
    dual: Dual,
    lengths: Tensor,
    unclamped: Tensor,
    sigma: Tensor,
    outputs: Tensor,
    step: Tensor,
    step_outputs: Tensor,
    bias_step: Tensor,
) -> Tensor:
    """Where the objective's slope along the step crosses zero, from its slopes at all ``lengths`` at once."""
    change = (step_outputs + bias_step).unsqueeze(1)
    betas = torch.addcmul(unclamped.unsqueeze(1), (sigma * lengths).unsqueeze(2), change, value=-1)
    betas.clamp_(dual.low.unsqueeze(1), dual.high.unsqueeze(1))
    slopes = _total(step * outputs) + lengths * _total(step * step_outputs) - betas.mul_(change).sum(2)
    after = _total(slopes < 0).clamp(1, len(lengths) - 1)
    falling, rising = slopes.gather(1, after - 1), slopes.gather(1, after)
    share = torch.where(rising > 0, falling / (falling - rising), 1.0).nan_to_num(0.0).clamp(0, 1)
    # A slope that does not fall even at the start is rounding noise: the step is tiny and safe.
    return torch.where(falling < 0, torch.lerp(lengths[after - 1], lengths[after], share), 1.0)
