"""How far a score could move with other groups: a Bayesian bootstrap under Jeffreys' prior."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# In cross-validation each of two groups helps to predict the other, so their errors go together. With
# nothing to learn that can double a score's variance, as if there were half as many groups.
SHARED_TRAINING = 2.0

_LEVEL = 0.95
_DRAWS = 4000
_WEIGHTS_AT_ONCE = 2**21


def score_interval(
    labels: NDArray[np.int64], correct: NDArray[np.bool_], groups: NDArray[np.int64], crossed: bool = False
) -> dict[str, Any]:
    """95% intervals of accuracy and balanced accuracy. More windows or repeats do not narrow them.

    ``crossed`` says that groups which were held out were also trained on, in other splits.
    """
    counts = tally(labels, correct, groups)
    of_class = counts.sum((0, 1))
    return {
        "level": _LEVEL,
        "groups": len(counts),
        "accuracy": _interval(counts.sum(2, keepdims=True), of_class.max() / of_class.sum(), crossed),
        "balanced_accuracy": _interval(counts, 1 / len(of_class), crossed),
    }


def tally(
    labels: NDArray[np.int64], correct: NDArray[np.bool_], groups: NDArray[np.int64], rows: Any = 1
) -> NDArray[np.float64]:
    """Rows by (group, wrong or right, class), of the groups and classes that are there."""
    _, group = np.unique(groups, return_inverse=True)
    _, label = np.unique(labels, return_inverse=True)
    counts = np.zeros((group.max() + 1, 2, label.max() + 1))
    np.add.at(counts, (group, correct.astype(np.int64), label), rows)
    return counts


def mean_recall(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of (..., wrong or right, class)."""
    return (counts[..., 1, :] / counts.sum(-2)).mean(-1)


def drawn_totals(
    counts: NDArray[np.float64], inflation: float, draws: int = _DRAWS
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Sums of (group, ..., wrong or right, class) with a Gamma weight for each group, and imagined rows.

    Those are (draw, 2, class): half a group that is all wrong, and half of one that is all right. They keep
    an interval open at 0 and 100%; with a row a group and no ``inflation`` it is Jeffreys' binomial interval.
    """
    rows = counts.sum(-2).reshape(len(counts), -1, counts.shape[-1]).mean(1)
    groups_of_class = (rows > 0).sum(0)
    size = rows.sum(0) / groups_of_class
    weight = np.maximum(groups_of_class / len(counts), 1 / len(size)) / 2
    # Groups with the same counts share one draw, of the sum of their weights.
    kinds, repeats = np.unique(counts.reshape(len(counts), -1), axis=0, return_counts=True)
    rng = np.random.default_rng(0)

    def totals() -> Iterator[NDArray[np.float64]]:
        step = max(1, _WEIGHTS_AT_ONCE // len(kinds))
        for start in range(0, draws, step):
            yield rng.standard_gamma(repeats / inflation, (min(step, draws - start), len(kinds))) @ kinds

    drawn = np.concatenate(list(totals())).reshape(draws, *counts.shape[1:])
    return drawn, rng.standard_gamma(weight, (draws, 2, len(size))) * size


def _interval(counts: NDArray[np.float64], chance: float, crossed: bool) -> list[float]:
    def bounds(inflation: float) -> NDArray[np.float64]:
        scores = mean_recall(np.add(*drawn_totals(counts, inflation)))
        return np.quantile(scores, [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2])

    low, high = ends = bounds(1)
    if crossed and chance < 1:
        # The more there is to learn, the less one group moves the model. Each end has its own skill.
        wide = bounds(SHARED_TRAINING)
        skill = np.clip((wide - chance) / (1 - chance), 0, 1)
        low, high = wide + skill**2 * (ends - wide)
    observed = mean_recall(counts.sum(0))
    return [float(min(low, observed)), float(max(high, observed))]
