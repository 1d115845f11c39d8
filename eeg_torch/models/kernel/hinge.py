"""The soft-margin SVM's solver. A problem leaves at the first of three stages that solves it.

1. Operator splitting comes close at little cost. On a CPU, working sets are tried first for a single fit.
2. Primal-dual active-set exchanges finish in a few linear solves, but may cycle if K is nearly singular.
3. Proximal points converge for any K. Adding |β − anchor|² / 2σ makes the dual strictly convex. That
   problem's own dual is the primal with a rounded hinge, smooth in the weights a and the bias b, with
   β = clamp(anchor + σ (y − Ka − b)). Newton steps minimise it; then the anchor moves to β and σ grows.
"""

import torch
from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.models.kernel.dual import NOT_CONVERGED, TOLERANCE, Dual
from eeg_torch.models.kernel.gram import Gram
from eeg_torch.models.kernel.search import Search, keep, total
from eeg_torch.models.kernel.splitting import approximate
from eeg_torch.models.kernel.working_sets import solve_few
from eeg_torch.runtime.dispatch import use_cpu_path

# A fit and its inner folds. Over more settings, the factor that operator splitting shares pays.
_MOST_SETTINGS_ALONE = 4

_MOST_EXCHANGES = 25
_PATIENCE = 3
# How far a residual moves its row in a guess, over the mean of K's diagonal.
_REACH = 5.0

_MOST_NEWTON_STEPS = 500
_SIGMA_GROWTH = 5.0
_INNER_ERROR = 0.2
_STEP_LENGTHS = (0.0, 2**-20, 2**-15, 2**-11, 2**-8, 2**-5, 2**-3, 2**-1, 1.0)
_ZOOMS = 3

# Condition numbers of the linear systems, as the trace of K over the ridge that is added to it.
_EXCHANGE_CONDITION = 1e9
_FIRST_CONDITION = 1e5
_WORST_CONDITION = 1e11


def solve_hinge(gram: Gram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve the SVM for each problem under each setting of the rows' costs; rows of cost 0 are left out.

    ``targets`` is (block, problem, row) and ``costs`` (block, setting, row). Gives β as
    (block, setting, problem, row) and b as (block, setting, problem).
    """
    signed = costs.unsqueeze(2) * targets.unsqueeze(1)
    bounds = signed.flatten(1, 2)
    dual = Dual(targets.repeat(1, costs.shape[1], 1), bounds.clamp(max=0), bounds.clamp(min=0))
    search = Search(gram, dual, _first_stage(gram.matrix, dual, costs.shape[1]))
    stages = [_exchange_active_sets, _follow_proximal_points]
    while not (solved := search.solved.all()) and stages:
        stages.pop(0)(search)
    if not solved:
        warn(NOT_CONVERGED)
    return search.beta.reshape(signed.shape), search.bias.reshape(signed.shape[:3])


def _first_stage(matrix: Tensor, dual: Dual, n_settings: int) -> Tensor:
    if n_settings > _MOST_SETTINGS_ALONE or not use_cpu_path(matrix):
        return approximate(matrix, dual)
    beta, given_up = solve_few(matrix, dual, n_settings)
    if len(given_up) == len(matrix):
        return approximate(matrix, dual)
    if given_up:
        beta[given_up] = approximate(matrix[given_up], dual.take(torch.tensor(given_up)))
    return beta


def _exchange_active_sets(search: Search) -> None:
    """Guess which rows are at a bound, solve exactly for the others, and repeat while the guesses improve."""
    active, beta, outputs, bias = search.unsolved()
    fewest_wrong, idle = torch.full_like(bias, torch.inf), torch.zeros_like(bias)
    for _ in range(_MOST_EXCHANGES):
        if len(active) == 0:
            return
        dual, trace = search.dual.take(active), search.trace[active]
        pushed = beta + (dual.targets - outputs - bias) * (_REACH * beta.shape[1] / trace)
        guess = pushed.clamp(dual.low, dual.high)
        residuals = dual.targets - search.times(active, guess) - bias
        looseness = dual.free(guess) * (_EXCHANGE_CONDITION / trace)
        extra, shift, _ = search.correct(active, guess, looseness, residuals)
        beta, bias = guess + extra, bias + shift
        outputs = search.times(active, beta)
        solved = search.offer(active, dual, beta, outputs)

        outside = beta.clamp(dual.low, dual.high) != beta
        wrong = total(outside | (dual.urge_to_move(guess, dual.targets - outputs - bias) > TOLERANCE))
        idle = (idle + 1) * (wrong >= fewest_wrong)
        improving = (wrong <= 2 * fewest_wrong + 3) & (idle < _PATIENCE)
        active, beta, outputs, bias, idle, fewest_wrong = keep(
            improving & ~solved, active, beta, outputs, bias, idle, fewest_wrong.minimum(wrong)
        )


def _follow_proximal_points(search: Search) -> None:
    active, weights, outputs, bias = search.unsolved()
    dual = search.dual.take(active)
    # On a badly scaled kernel, float32 can leave a start that is worse than none.
    warm = total(weights * (outputs / 2 - dual.targets)) < 0
    weights, outputs, bias = weights * warm, outputs * warm, bias * warm
    cold_sigma = (dual.high - dual.low).amax(1, keepdim=True).minimum(_FIRST_CONDITION / search.trace[active])
    anchor, sigma = weights, torch.where(warm, 2 * weights.abs().amax(1, keepdim=True), cold_sigma)
    lengths = weights.new_tensor(_STEP_LENGTHS)
    for _ in range(_MOST_NEWTON_STEPS):
        if len(active) == 0:
            return
        dual = search.dual.take(active)
        sigma = sigma.minimum(_WORST_CONDITION / search.trace[active])
        residuals = dual.targets - outputs - bias
        unclamped = anchor + sigma * residuals
        beta = unclamped.clamp(dual.low, dual.high)
        gap = beta - weights
        gap_outputs = search.times(active, gap)
        reach = 1 + residuals.abs().amax(1, keepdim=True)
        extra, shift, slope = search.correct(active, beta, sigma * dual.free(beta), -gap_outputs, reach)
        step, step_outputs = gap + extra, gap_outputs + search.times(active, extra)
        solved = search.offer(active, dual, beta + extra, outputs + step_outputs)

        quadratic = total(step * outputs), total(step * step_outputs)
        length = _line_search(dual, lengths, unclamped, sigma, step_outputs + shift, quadratic)
        weights = weights + length * step
        outputs = outputs + length * step_outputs
        bias = bias + length * shift

        # Move the anchor once the error left in this proximal point is small beside the way it has come.
        beta = (anchor + sigma * (dual.targets - outputs - bias)).clamp(dual.low, dual.high)
        gap = beta - weights
        error = total(gap * search.times(active, gap)) + total(beta).square() / slope
        arrived = error <= _INNER_ERROR * total((beta - anchor).square()) / sigma
        anchor, sigma = torch.where(arrived, beta, anchor), torch.where(arrived, sigma * _SIGMA_GROWTH, sigma)
        active, anchor, weights, outputs, bias, sigma = keep(
            ~solved, active, anchor, weights, outputs, bias, sigma
        )
    search.beta[active], search.bias[active] = weights, bias


def _line_search(
    dual: Dual,
    lengths: Tensor,
    unclamped: Tensor,
    sigma: Tensor,
    change: Tensor,
    quadratic: tuple[Tensor, Tensor],
) -> Tensor:
    """The length, at most 1, just past the minimum along a step that adds ``change`` to the decision values.

    ``quadratic`` is the slope and the curvature of ½ aᵀKa. Stopping short could miss the kink at which a row
    comes free, and the next step would be the same again.
    """
    drift = (sigma * change).unsqueeze(1)
    tried = lengths.expand(len(change), -1)
    shares = torch.linspace(0, 1, len(lengths), dtype=change.dtype, device=change.device)
    for _ in range(_ZOOMS):
        betas = torch.addcmul(unclamped.unsqueeze(1), tried.unsqueeze(2), drift, value=-1)
        betas.clamp_(dual.low.unsqueeze(1), dual.high.unsqueeze(1))
        slopes = quadratic[0] + tried * quadratic[1] - betas.mul_(change.unsqueeze(1)).sum(2)
        after = total(slopes < 0).clamp(1, len(lengths) - 1)
        tried = torch.lerp(tried.gather(1, after - 1), tried.gather(1, after), shares)
    return tried[:, -1:]
