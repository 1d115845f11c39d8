"""How far a score could move with other groups: a Bayesian bootstrap under Jeffreys' prior."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LEVEL = 0.95
_DRAWS = 4000
_WEIGHTS_AT_ONCE = 2**21


def score_interval(
    labels: NDArray[np.int64], correct: NDArray[np.bool_], groups: NDArray[np.int64]
) -> dict[str, Any]:
    """95% intervals of accuracy and balanced accuracy. More windows or repeats do not narrow them."""
    _, group = np.unique(groups, return_inverse=True)
    _, label = np.unique(labels, return_inverse=True)
    counts = np.zeros((group.max() + 1, 2, label.max() + 1))  # (group, wrong or right, class)
    np.add.at(counts, (group, correct.astype(np.int64), label), 1)
    return {
        "level": _LEVEL,
        "groups": len(counts),
        "accuracy": _mean_recall_interval(counts.sum(2, keepdims=True)),
        "balanced_accuracy": _mean_recall_interval(counts),
    }


def _mean_recall_interval(counts: NDArray[np.float64]) -> list[float]:
    """Each group gets a Gamma(1) weight. Half an imagined group is all right and half of one all wrong,
    which keeps the interval open at 0 and 100%; with a row a group it is Jeffreys' binomial interval.
    """
    n_classes = counts.shape[2]
    rows = counts.sum(1)
    groups_of_class = (rows > 0).sum(0)
    imagined_size = rows.sum(0) / groups_of_class
    imagined_weight = np.maximum(groups_of_class / len(counts), 1 / n_classes) / 2
    # Groups with the same counts share one draw, of the sum of their weights.
    kinds, repeats = np.unique(counts.reshape(len(counts), -1), axis=0, return_counts=True)

    rng = np.random.default_rng(0)
    step = max(1, _WEIGHTS_AT_ONCE // len(kinds))
    scores = []
    for start in range(0, _DRAWS, step):
        draws = min(step, _DRAWS - start)
        totals = (rng.standard_gamma(repeats, (draws, len(kinds))) @ kinds).reshape(draws, 2, n_classes)
        totals += rng.standard_gamma(imagined_weight, totals.shape) * imagined_size
        scores.append((totals[:, 1] / totals.sum(1)).mean(1))
    low, high = np.quantile(np.concatenate(scores), [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2])
    observed = (counts[:, 1].sum(0) / rows.sum(0)).mean()
    return [float(min(low, observed)), float(max(high, observed))]
