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
from eeg_torch.models.kernel.splitting import approximate
from eeg_torch.models.kernel.gram import FullGram, Gram

_MOST_STEPS = 400
_SIGMA_START = 2.0
_SIGMA_GROWTH = 5.0
_INNER = 0.2
_MOST_EXCHANGES = 25
_REACH = 5.0
_LOOSE = 1e9
_SLACK = 2.0
_PATIENCE = 3
_ZOOMS = 3
_COLD = 1e5
# The limit on σ times the trace of K, which keeps the linear systems within reach of float64.
_WORST_CONDITION = 1e11
_STEP_LENGTHS = (0.0, 2**-20, 2**-15, 2**-11, 2**-8, 2**-5, 2**-3, 2**-1, 1.0)


def solve_hinge(gram: Gram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve the SVM for each problem under each setting of the rows' costs; rows of cost 0 are left out.

    ``targets`` is (block, problem, row) and ``costs`` (block, setting, row). Gives β as
    (block, setting, problem, row) and b as (block, setting, problem).
    """
    signed = costs.unsqueeze(2) * targets.unsqueeze(1)
    bounds = signed.flatten(1, 2)
    dual = Dual(targets.repeat(1, costs.shape[1], 1), bounds.clamp(max=0), bounds.clamp(min=0))
    is_full = isinstance(gram, FullGram)
    start = approximate(gram.matrix, dual) if isinstance(gram, FullGram) else torch.zeros_like(bounds)
    search = Search(gram, dual, start)
    if is_full:
        _exchange_active_sets(search)
    _follow_proximal_points(search, warm=is_full)
    if not search.is_done():
        warn("The SVM did not converge, so it may predict poorly. Standardise the features, or lower head.c.")
    return search.beta.reshape(signed.shape), search.bias.reshape(signed.shape[:3])


class Search:
    """The current answer to each problem, in one flat batch. ``active`` picks the problems a call is about."""

    def __init__(self, gram: Gram, dual: Dual, start: Tensor) -> None:
        self.gram, self.shape = gram, start.shape
        self.dual = Dual(*(part.flatten(0, 1) for part in dual))
        self.beta = start.flatten(0, 1)
        self.outputs = gram.times(start).flatten(0, 1)
        violation, self.bias = self.dual.violation_and_bias(self.beta, self.outputs)
        self.solved = (_is_balanced(self.beta) & (violation <= TOLERANCE)).squeeze(1)
        self.trace = gram.trace().clamp(min=1e-6).repeat_interleave(start.shape[1]).unsqueeze(1)

    def is_done(self) -> bool:
        return bool(self.solved.all())

    def times(self, active: Tensor, vectors: Tensor) -> Tensor:
        return self.gram.times_each(active // self.shape[1], vectors)

    def correct(
        self, active: Tensor, beta: Tensor, looseness: Tensor, residuals: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Solve (K + 1 / looseness) extra + shift = residuals on the loose rows, with Σ(β + extra) = 0.

        Gives the extra, the shift of the bias, and how much Σβ falls for each unit of that shift.
        """
        right = torch.stack([residuals, torch.ones_like(residuals)], 1)
        for_residuals, for_ones = self.gram.solve(active // self.shape[1], looseness, right).unbind(1)
        slope = _total(for_ones)
        # With no loose row the slope is 0, and any shift of about a margin will do.
        slope = torch.where(slope > 0, slope, beta.abs().amax(1, keepdim=True).clamp(min=1e-30))
        shift = (_total(beta) + _total(for_residuals)) / slope
        return for_residuals - shift * for_ones, shift, slope

    def offer(self, active: Tensor, dual: Dual, beta: Tensor, outputs: Tensor) -> Tensor:
        """Keep each β that solves its problem, and say which do."""
        violation, bias = dual.violation_and_bias(beta, outputs)
        inside = (beta.clamp(dual.low, dual.high) == beta).all(1, keepdim=True)
        solved = inside & _is_balanced(beta) & (violation <= TOLERANCE)
        self.beta[active] = torch.where(solved, beta, self.beta[active])
        self.bias[active] = torch.where(solved, bias, self.bias[active])
        self.solved[active] = solved.squeeze(1)
        return solved.squeeze(1)


def _keep(mask: Tensor, *parts: Tensor) -> list[Tensor]:
    index = mask.nonzero().squeeze(1)
    return [part.index_select(0, index) for part in parts]


def _exchange_active_sets(search: Search) -> None:
    """Guess which rows are at their bounds, solve exactly for the others, and repeat while the guesses settle."""
    everything = torch.arange(len(search.beta), device=search.beta.device)
    active, beta, outputs, bias = _keep(~search.solved, everything, search.beta, search.outputs, search.bias)
    fewest_changes, idle = torch.full_like(bias, torch.inf), torch.zeros_like(bias)
    for _ in range(_MOST_EXCHANGES):
        if len(active) == 0:
            return
        dual, trace = search.dual.take(active), search.trace[active]
        guess = (beta + (dual.targets - outputs - bias) * (_REACH * beta.shape[1] / trace)).clamp(
            dual.low, dual.high
        )
        residuals = dual.targets - search.times(active, guess) - bias
        extra, shift, _ = search.correct(active, guess, dual.free(guess) * (_LOOSE / trace), residuals)
        beta, bias = guess + extra, bias + shift
        outputs = search.times(active, beta)
        solved = search.offer(active, dual, beta, outputs)
        changes = _total(
            (beta.clamp(dual.low, dual.high) != beta)
            | (
                (dual.targets - outputs - bias) * (guess - dual.low).sign().add_((guess - dual.high).sign())
                < -TOLERANCE
            )
        )
        idle = (idle + 1) * (changes >= fewest_changes)
        settling = ((changes <= _SLACK * fewest_changes + 3) & (idle < _PATIENCE)).squeeze(1)
        active, beta, outputs, bias, idle, fewest_changes = _keep(
            settling & ~solved, active, beta, outputs, bias, idle, fewest_changes.minimum(changes)
        )


def _follow_proximal_points(search: Search, warm: bool) -> None:
    everything = torch.arange(len(search.beta), device=search.beta.device)
    active, weights, outputs, bias = _keep(
        ~search.solved, everything, search.beta, search.outputs, search.bias
    )
    dual, anchor = search.dual.take(active), weights
    if warm:
        sigma = _SIGMA_START * weights.abs().amax(1, keepdim=True)
    else:
        sigma = (dual.high - dual.low).amax(1, keepdim=True).minimum(_COLD / search.trace[active])
    lengths = weights.new_tensor(_STEP_LENGTHS)
    for _ in range(_MOST_STEPS):
        if len(active) == 0:
            return
        dual = search.dual.take(active)
        sigma = sigma.clamp(min=1e-30).minimum(_WORST_CONDITION / search.trace[active])
        unclamped = anchor + sigma * (dual.targets - outputs - bias)
        beta = unclamped.clamp(dual.low, dual.high)
        gap = beta - weights
        gap_outputs = search.times(active, gap)
        extra, shift, slope = search.correct(active, beta, sigma * dual.free(beta), -gap_outputs)
        step, step_outputs = gap + extra, gap_outputs + search.times(active, extra)
        solved = search.offer(active, dual, beta + extra, outputs + step_outputs)

        length = _line_search(dual, lengths, unclamped, sigma, outputs, step, step_outputs, shift)
        weights, outputs, bias = (
            weights + length * step,
            outputs + length * step_outputs,
            bias + length * shift,
        )

        # Move the anchor once the error left in this proximal point is small beside the way it has come.
        beta = (anchor + sigma * (dual.targets - outputs - bias)).clamp(dual.low, dual.high)
        gap = beta - weights
        error = _total(gap * search.times(active, gap)) + _total(beta).square() / slope
        arrived = error <= _INNER * _total((beta - anchor).square()) / sigma
        anchor, sigma = torch.where(arrived, beta, anchor), torch.where(arrived, sigma * _SIGMA_GROWTH, sigma)
        active, anchor, weights, outputs, bias, sigma = _keep(
            ~solved, active, anchor, weights, outputs, bias, sigma
        )
    search.beta[active], search.bias[active] = weights, bias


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
    drift, start, rate = sigma.unsqueeze(2) * change, _total(step * outputs), _total(step * step_outputs)
    tried = lengths.expand(len(step), -1)
    shares = torch.linspace(0, 1, len(lengths), dtype=step.dtype, device=step.device)
    for _ in range(_ZOOMS):
        betas = torch.addcmul(unclamped.unsqueeze(1), tried.unsqueeze(2), drift, value=-1)
        betas.clamp_(dual.low.unsqueeze(1), dual.high.unsqueeze(1))
        slopes = start + tried * rate - betas.mul_(change).sum(2)
        after = _total(slopes < 0).clamp(1, len(lengths) - 1)
        longest = tried.gather(1, after)
        tried = torch.lerp(tried.gather(1, after - 1), longest, shares)
    return longest
