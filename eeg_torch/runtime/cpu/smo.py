"""Sequential minimal optimisation of the SVM's dual, with the choice of pairs of Fan, Chen and Lin (2005)."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, choose, higher
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.threads import map_chunks

_STEPS_A_ROUND = 1000
_MOST_STEPS_A_ROW = 100
_LEAST_CURVATURE = 1e-12


def optimise_pairs(
    matrix: Tensor, targets: Tensor, low: Tensor, high: Tensor, tolerance: float
) -> tuple[Tensor, Tensor]:
    """Minimise ½ βᵀKβ − targetsᵀβ with Σβ = 0 and low ≤ β ≤ high, for each of (..., row) in float64.

    ``matrix`` is K in float32. Gives β and Kβ. A problem that converges too slowly is left unfinished.
    """
    kernel = matrix.numpy()
    diagonal = kernel.diagonal().astype(np.float64)
    y, lows, highs = (part.flatten(0, -2).numpy() for part in (targets, low, high))
    found = map_chunks(lambda i: _solve(kernel, diagonal, y[i], lows[i], highs[i], tolerance), range(len(y)))
    beta, residuals = torch.from_numpy(np.stack(found, 1)).view(2, *targets.shape)
    return beta, targets - residuals


def _solve(
    kernel: Array, diagonal: Array, targets: Array, low: Array, high: Array, tolerance: float
) -> Array:
    """β and the residuals, stacked."""
    beta, residuals = np.zeros(len(targets)), targets.copy()
    for _ in range(1 + _MOST_STEPS_A_ROW * len(beta) // _STEPS_A_ROUND):
        can_rise, can_fall = beta < high, beta > low
        floor = residuals.max(where=can_rise, initial=-np.inf)
        ceiling = residuals.min(where=can_fall, initial=np.inf)
        if not floor - ceiling > 0.9 * tolerance:
            break
        # A row that is in no violating pair sits out the round.
        rows = ((can_rise & (residuals >= ceiling)) | (can_fall & (residuals <= floor))).nonzero()[0]
        moved = beta[rows]
        goal = max(0.8 * tolerance, 0.1 * (floor - ceiling))
        scratch = np.zeros((3, len(rows)))
        _step(kernel, rows, diagonal[rows], low[rows], high[rows], moved, residuals[rows], goal, scratch)
        _subtract_rows(kernel, rows, moved - beta[rows], residuals)
        beta[rows] = moved
    return np.stack([beta, residuals])


@Loop
def _step(
    kernel: Array,
    rows: Array,
    diagonal: Array,
    low: Array,
    high: Array,
    beta: Array,
    residuals: Array,
    goal: float,
    scratch: Array,
) -> None:
    """Each step raises the β with the largest residual, and lowers the one that gains most beside it.

    The loops have no branches, so that they work on several rows at once.
    """
    of_rising, of_falling, scores, step = scratch[0], scratch[1], scratch[2], 0.0
    for _ in range(_STEPS_A_ROUND):
        floor, depth = (
            -np.inf,
            -np.inf,
        )  # the largest residual that can rise, and minus the least that can fall
        for i in range(len(rows)):
            residual = residuals[i] - step * (of_rising[i] - of_falling[i])
            score = choose(beta[i] < high[i], residual, -np.inf)
            floor, depth = higher(floor, score), higher(depth, choose(beta[i] > low[i], -residual, -np.inf))
            residuals[i], scores[i] = residual, score
        if floor + depth <= goal:
            return
        rising = _place_of(floor, scores)
        _gather(kernel[rows[rising]], rows, of_rising)

        own, best = diagonal[rising], 0.0
        for i in range(len(rows)):
            gap = choose(beta[i] > low[i], higher(floor - residuals[i], 0.0), 0.0)
            gain = gap * gap / higher(own + diagonal[i] - 2 * of_rising[i], _LEAST_CURVATURE)
            scores[i], best = gain, higher(best, gain)
        falling = _place_of(best, scores)
        _gather(kernel[rows[falling]], rows, of_falling)

        step = best / (floor - residuals[falling])
        room_above, room_below = high[rising] - beta[rising], beta[falling] - low[falling]
        step = min(step, room_above, room_below)
        # Rounding must not leave a row just short of its bound.
        beta[rising] = high[rising] if step == room_above else beta[rising] + step
        beta[falling] = low[falling] if step == room_below else beta[falling] - step


@helper
def _place_of(value: float, values: Array) -> int:
    for i in range(len(values)):
        if values[i] == value:
            return i
    return 0


@helper
def _gather(values: Array, places: Array, out: Array) -> None:
    for i in range(len(places)):
        out[i] = values[np.uint64(places[i])]


@Loop
def _subtract_rows(kernel: Array, rows: Array, changes: Array, residuals: Array) -> None:
    for i in range(len(rows)):
        if changes[i] != 0:
            values, change = kernel[rows[i]], changes[i]
            for column in range(len(residuals)):
                residuals[column] -= change * values[column]
