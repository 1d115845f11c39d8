"""Whether jobs differ, and what the best is worth, from their predictions for the same groups."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eeg_torch.evaluation.interval import SHARED_TRAINING, drawn_totals, mean_recall

_RESAMPLES = 1000


def paired_p_value(first: NDArray[np.float64], second: NDArray[np.float64], crossed: bool) -> float:
    """Two-sided, for balanced accuracy. Each job has its rows by (group, wrong or right, class).

    A Bayesian bootstrap gives the spread of the difference. Its imagined groups are those in which only
    one job is right, so jobs that agree everywhere still leave some doubt.
    """
    from scipy.special import stdtr

    totals, imagined = drawn_totals(np.stack([first, second], 1), SHARED_TRAINING if crossed else 1)
    differences = mean_recall(totals[:, 0] + imagined) - mean_recall(totals[:, 1] + imagined[:, ::-1])
    observed = mean_recall(first.sum(0)) - mean_recall(second.sum(0))
    return float(2 * stdtr(max(1, len(first) - 1), -abs(observed) / differences.std()))


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """P-values adjusted for being many (Holm 1979)."""
    values = np.asarray(p_values, float)
    order = np.argsort(values)
    adjusted = np.empty_like(values)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1)).clip(max=1)
    return adjusted


def score_of_the_pick(
    counts: NDArray[np.float64], score: Callable[[NDArray[np.float64]], NDArray[np.float64]] = mean_recall
) -> float:
    """What picking the best job is worth on other groups (Tsamardinos, Greasidou and Borboudakis 2018).

    Each bootstrap sample of the groups picks a job, which is scored on the groups that the sample left out.
    ``counts`` is (group, job, ...), and ``score`` takes their sums. NaN if the groups are too few.
    """
    rng, groups, scores = np.random.default_rng(0), len(counts), []
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_RESAMPLES):
            drawn = np.bincount(rng.integers(groups, size=groups), minlength=groups)
            inside, outside = score(np.tensordot(np.stack([drawn, drawn == 0]).astype(float), counts, 1))
            if np.isfinite(inside).all() and np.isfinite(outside).all():
                scores.append(outside[inside == inside.max()].mean())
    return float(min(np.mean(scores), score(counts.sum(0)).max())) if scores else np.nan
