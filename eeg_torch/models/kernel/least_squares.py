"""The LS-SVM's closed form."""

from dataclasses import replace

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.kernel.gram import Gram
from eeg_torch.models.kernel.nystrom import LargeGram, RidgeSystem

# Past this product of cost and trace, the ridge 1 / cost drowns in the rounding of the kernel matrix.
_WORST_CONDITION = 1e15


def solve_least_squares(gram: Gram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve (K + diag(1 / costs)) β + b = targets with Σβ = 0; rows of cost 0 are left out.

    ``targets`` is (block, problem, row) and ``costs`` (block, setting, row). Gives β as
    (block, setting, problem, row) and b as (block, setting, problem).
    """
    _require_regular(gram.trace() * costs.mean(2).amax(1))
    n_blocks, n_settings, _ = costs.shape
    blocks = torch.arange(n_blocks * n_settings, device=costs.device) // n_settings
    right = torch.cat([targets, torch.ones_like(targets[:, :1])], 1)[blocks]
    solved = gram.solve(blocks, costs.flatten(0, 1), right).unflatten(0, (n_blocks, n_settings))
    for_targets, for_ones = solved[:, :, :-1], solved[:, :, -1:]
    bias = (for_targets.sum(3) / for_ones.sum(3)).nan_to_num(0.0)
    return for_targets - bias.unsqueeze(3) * for_ones, bias


def solve_large_least_squares(gram: LargeGram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """A ``LargeSolver`` for the same system.

    With a small ridge the basis rows are fitted almost exactly, noise and all, however many further rows
    there are. So as their share falls, the result moves smoothly to the fit in the centres' span alone,
    in which all rows count alike.
    """
    _require_regular(gram.diagonal().sum() * costs.mean(1))
    weights, bias = _solve_large(gram, targets, costs)
    if gram.is_exact:
        return weights, bias
    n_rows = targets.shape[1]
    in_span = replace(gram, basis=gram.basis[:0], missed=torch.zeros_like(gram.missed))
    span_weights, span_bias = _solve_large(in_span, targets, costs)
    span_weights[..., :n_rows] = 0  # the weights of the centres stand for every row
    share = (len(gram.basis) / n_rows) ** 0.5
    return span_weights.lerp(weights, share), span_bias.lerp(bias, share)


def _solve_large(gram: LargeGram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    right, n_rows = torch.cat([targets, torch.ones_like(targets[:1])]), targets.shape[1]
    solutions, system, factored = [], None, costs[0]
    for own in costs:
        size = int(own.count_nonzero())
        # An inner fold that trains on the first rows needs no factor of its own.
        is_corner = torch.equal(own[:size], factored[:size]) and not own[size:].any()
        if system is not None and gram.is_exact and is_corner:
            solutions.append(system.solve(right, size))
            continue
        system = None  # the old factor's memory is free before the new one is made
        system, factored = RidgeSystem(gram, own), own
        solutions.append(system.solve(right))
    solved = torch.stack(solutions)
    for_targets, for_ones = solved[:, :-1], solved[:, -1:]
    bias = (for_targets[..., :n_rows].sum(2) / for_ones[..., :n_rows].sum(2)).nan_to_num(0.0)
    return for_targets - bias.unsqueeze(2) * for_ones, bias


def _require_regular(conditions: Tensor) -> None:
    if conditions.max() > _WORST_CONDITION:
        raise EEGTorchError(
            "The LS-SVM's system is singular to working precision. Standardise the features, or lower head.c."
        )
