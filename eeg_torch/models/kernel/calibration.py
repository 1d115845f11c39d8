"""The factor and the thresholds that turn scores into probabilities, fitted on inner folds.

Probabilities are a softmax of the class scores, times the one factor that minimises the log loss there.
"""

import torch
from torch import Tensor

from eeg_torch.models.base import TrainingRows
from eeg_torch.models.classes import membership, present_classes
from eeg_torch.models.splits import group_folds

_FOLDS = 3
_ENOUGH_ROWS = 1000
_UNCALIBRATED = 1.0


def calibration_folds(rows: TrainingRows) -> list[tuple[Tensor, Tensor]]:
    """(training rows, held-out rows) of as many inner folds as it takes to hold out enough rows."""
    n_folds = min(_FOLDS, len(rows.groups.unique()))
    if n_folds < 2:
        return []
    folds, n_held_out = [], 0
    for train, held_out in group_folds(rows.labels, rows.groups, n_folds, rows.seed):
        # A class that the fold has never seen says nothing about how sure the whole fit should be.
        seen = present_classes(rows.labels[train], rows.n_classes)
        held_out = held_out[seen[rows.labels[held_out]] & (seen.sum() > 1)]
        if len(held_out) and n_held_out < _ENOUGH_ROWS:
            folds.append((train, held_out[:: max(1, len(held_out) // (2 * _ENOUGH_ROWS))]))
            n_held_out += len(held_out)
    return folds


def shift_to_equal_priors(decisions: Tensor, held_out_labels: Tensor, labels: Tensor, code: Tensor) -> Tensor:
    """What to take off each problem's least-squares output, so that no class gains by being common.

    ``decisions`` are (held-out row, problem), ``labels`` those of all training rows, and ``code`` the
    (class, problem) targets. It is the mean over classes of their mean residual. That is an estimate with
    noise of its own, so it counts in full only where one class is twice as common as another.
    """
    priors = membership(labels, len(code)).double().mean(0)
    members = membership(held_out_labels, len(code)).double()
    counts = members.sum(0).unsqueeze(1)
    # A class that was never held out is taken to get the output of a row about which nothing is known.
    means = torch.where(counts > 0, members.T @ decisions / counts.clamp(min=1), priors @ code)
    return (means - code).mean(0) * (priors.max() / priors.min() - 1).clamp(max=1)


def fit_sharpness(scores: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    """The factor on held-out ``scores`` (row, class) whose softmax has the least weighted log loss."""
    n_rows, n_classes = scores.shape
    if n_rows == 0:
        return scores.new_tensor(_UNCALIBRATED)
    # As in Platt's method, a little doubt in the targets keeps the factor finite when no row is wrong.
    doubt = n_classes / (n_rows + 2 * n_classes)
    target_scores = (1 - doubt) * scores.gather(1, labels[:, None]).squeeze(1) + doubt * scores.mean(1)
    factors = torch.logspace(-1.5, 2.5, 65, dtype=scores.dtype, device=scores.device)
    normalisers = (factors[:, None, None] * scores.T.contiguous()).logsumexp(1)
    losses = (normalisers - factors[:, None] * target_scores) @ weights
    return factors.gather(0, losses.argmin(0, keepdim=True))[0]
