"""How far a score could move with other groups.

A score is taken as a share of some number of independent trials (Korn and Graubard 1998). That number lies
between the number of groups, where a group's rows all go one way, and the number of rows.

Where every group makes a like share of errors, the rows count for more. AUROC is treated alike, through each
row's rank among the other class (DeLong et al. 1988).

In cross-validation each group also helps to predict the others, so their errors go together (Bates, Hastie
and Tibshirani 2023). The variance is therefore doubled at chance, and less as the score leaves chance behind.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# In cross-validation each of two groups helps to predict the other, so their errors go together. With
# nothing to learn that can double a score's variance, as if there were half as many groups.
SHARED_TRAINING = 2.0
# That effect is halved for a score so many standard errors above chance, since the model then hardly moves.
_ERRORS_OF_A_STEADY_MODEL = 4.0
_LEVEL = 0.95
# Jeffreys' interval adds half a trial of each outcome, and covers as little as 88% of some shares. So much
# more is counted against each end; Clopper and Pearson's 0.5 is far more than is needed.
_DOUBT = 0.25
# Scores that happen to agree are not taken to be exact.
_MOST_TRIALS_A_SCORE = 1000
_DRAWS = 4000
_WEIGHTS_AT_ONCE = 2**21


class _Share(NamedTuple):
    """A score, and what its groups say of its precision."""

    value: float
    trials: float

    def bounds(self, inflation: float = 1) -> list[float]:
        from scipy.special import betaincinv

        right, wrong = np.array([self.value, 1 - self.value]) * self.trials / inflation
        tail, doubt = (1 - _LEVEL) / 2, 0.5 + _DOUBT / inflation**2
        low = betaincinv(right + 1 - doubt, wrong + doubt, tail) if right > 0 else 0
        high = betaincinv(right + doubt, wrong + 1 - doubt, 1 - tail) if wrong > 0 else 1
        return [float(min(low, self.value)), float(max(high, self.value))]


def score_interval(
    labels: NDArray[np.int64], correct: NDArray[np.bool_], groups: NDArray[np.int64], crossed: bool = False
) -> dict[str, Any]:
    """95% intervals of accuracy and balanced accuracy.

    ``crossed`` says that groups which were held out were also trained on, in other splits.
    """
    return _intervals(_accuracies(tally(labels, correct, groups)), labels, groups, crossed)


def all_intervals(
    labels: NDArray[np.int64], probabilities: NDArray[np.floating], groups: NDArray[np.int64], crossed: bool
) -> dict[str, Any]:
    """Those of `score_interval`, and of sensitivity, specificity and AUROC where they are defined.

    Of two classes the last is the positive one; more give macro averages.
    """
    from scipy.stats import rankdata

    predicted, group = probabilities.argmax(1), np.unique(groups, return_inverse=True)[1]
    shares = _accuracies(tally(labels, predicted == labels, groups))
    classes = [1] if probabilities.shape[1] == 2 else np.unique(labels).tolist()
    strata: dict[str, list[Any]] = {"sensitivity": [], "specificity": [], "auroc": []}
    for own in classes:
        members, scores = labels == own, probabilities[:, own].clip(0, 1)
        strata["sensitivity"].append((members, predicted[members] == own))
        strata["specificity"].append((~members, predicted[~members] != own))
        if members.any() and not members.all():
            # AUROC is the mean share of the other side that a row ranks rightly against (DeLong et al. 1988).
            ranks = rankdata(scores)
            above, below = (
                (ranks[side] - rankdata(scores[side])) / (~side).sum() for side in (members, ~members)
            )
            strata["auroc"] += [(members, above), (~members, 1 - below)]
    for name, parts in strata.items():
        if parts and all(rows.any() for rows, _ in parts):
            sums = np.column_stack([np.bincount(group[rows], own, group.max() + 1) for rows, own in parts])
            counts = np.column_stack([np.bincount(group[rows], None, group.max() + 1) for rows, _ in parts])
            shares[name] = _share(sums, counts, sides=2 if name == "auroc" else 1)
    return _intervals(shares, labels, groups, crossed)


def of_mean(scores: ArrayLike) -> list[float]:
    """The 95% interval of the mean of independent scores from 0 to 1, as of people's own models."""
    column = np.asarray(scores, float)[:, None]
    return _share(column, np.ones_like(column), most_trials=_MOST_TRIALS_A_SCORE * len(column)).bounds()


def _accuracies(counts: NDArray[np.float64]) -> dict[str, _Share]:
    right, rows = counts[:, 1], counts.sum(1)
    return {
        "accuracy": _share(right.sum(1, keepdims=True), rows.sum(1, keepdims=True)),
        "balanced_accuracy": _share(right, rows),
    }


def _intervals(
    shares: dict[str, _Share], labels: NDArray[np.int64], groups: NDArray[np.int64], crossed: bool
) -> dict[str, Any]:
    inflation, balanced, chance = 1.0, shares["balanced_accuracy"], 1 / len(np.unique(labels))
    if crossed and chance < 1:
        errors = max(0, balanced.value - chance) * np.sqrt(balanced.trials / (chance * (1 - chance)))
        inflation += (SHARED_TRAINING - 1) / (1 + (errors / _ERRORS_OF_A_STEADY_MODEL) ** 2)
    bounds = {name: share.bounds(inflation) for name, share in shares.items()}
    return {"level": _LEVEL, "groups": len(np.unique(groups)), **bounds}


def _share(
    sums: NDArray[Any], counts: NDArray[Any], sides: int = 1, most_trials: float | None = None
) -> _Share:
    """The mean over strata, such as classes, of each one's mean row. Both arrays are (group, stratum).

    With two ``sides``, every comparison of two rows is counted in two strata, once for each of them.
    """
    from scipy.special import ndtri, stdtrit

    sums, counts = sums[counts.any(1)], counts[counts.any(1)]
    totals = counts.sum(0)
    parts, means = counts / totals, sums.sum(0) / totals
    value, weights, scores = float(means.mean()), parts.mean(1), (sums / totals).mean(1)
    fewest = 1 / np.square(weights).sum() / sides
    # The spread between groups is known only from those that hold the rarer outcome. Where one group has all
    # the errors, or none has any, the next one could as well be all wrong.
    rarer = weights - scores if value > 0.5 else scores
    if not 1e-12 < value < 1 - 1e-12 or parts.max() == 1:
        return _Share(value, fewest)
    fitted = (np.square(parts).sum(1) / parts.sum(1)).sum()  # 1, or the classes if each group has only one
    freedom = (rarer.sum() ** 2 / np.square(rarer).sum() - 1) * (len(counts) - fitted) / (len(counts) - 1)
    # A group draws its stratum's mean towards itself, which the root undoes (Bell and McCaffrey 2002).
    residuals = sides * ((sums / totals - means * parts) / np.sqrt(1 - parts)).mean(1)
    most = most_trials or len(totals) / (1 / totals).mean() / np.sqrt(sides)
    variance = max(np.square(residuals).sum(), value * (1 - value) / most)
    quantile = (1 + _LEVEL) / 2
    certainty = (ndtri(quantile) / stdtrit(freedom, quantile)) ** 2 if freedom > 0.1 else 0
    return _Share(value, max(fewest, value * (1 - value) / variance * certainty))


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
