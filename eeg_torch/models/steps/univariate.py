"""Selectors that score each column on its own. Where ``k`` is set, it takes the threshold's place."""

import math

import torch
from torch import Tensor

from eeg_torch.errors import require_int, require_number
from eeg_torch.models.base import STEPS, TrainingRows
from eeg_torch.models.classes import class_means
from eeg_torch.models.scaling import by_columns, class_moments, standardized
from eeg_torch.models.steps.selector import Selector


@STEPS.register("anova_f")
class AnovaF(Selector):
    """Keeps the columns whose one-way ANOVA F is above a threshold, or the best k."""

    def __init__(self, threshold: float = 1.65, k: int | None = None) -> None:
        super().__init__(k)
        self.threshold = require_number("The threshold of anova_f", threshold, at_least=0)

    def fit(self, rows: TrainingRows) -> None:
        scores = anova_f(rows)
        self.keep_best(scores, scores > self.threshold)


@STEPS.register("kruskal")
class Kruskal(Selector):
    """Keeps the columns whose Kruskal-Wallis p-value is below p, or the best k."""

    def __init__(self, p: float = 0.05, k: int | None = None) -> None:
        super().__init__(k)
        self.p = require_number("The p of kruskal", p, above=0, at_most=1)

    def fit(self, rows: TrainingRows) -> None:
        scores, p_values = kruskal_wallis(rows)
        self.keep_best(scores, p_values < self.p)


@STEPS.register("info_gain")
class InfoGain(Selector):
    """Keeps the columns whose information gain reaches a threshold (else the mean gain), or the best k."""

    def __init__(self, threshold: float | None = None, k: int | None = None, bins: int = 10) -> None:
        super().__init__(k)
        self.bins = require_int("The bins of info_gain", bins, at_least=2)
        self.threshold = (
            None if threshold is None else require_number("The threshold of info_gain", threshold, at_least=0)
        )

    def fit(self, rows: TrainingRows) -> None:
        gains = information_gain(rows, self.bins)
        # The mean of equal gains can round to a little above them.
        threshold = gains.mean() * (1 - 1e-12) if self.threshold is None else self.threshold
        self.keep_best(gains, gains >= threshold)


def anova_f(rows: TrainingRows) -> Tensor:
    """Each column's F: zero for a constant column, infinite for one that varies only between classes."""
    n_present = len(rows.labels.unique())
    if rows.features.dtype == torch.float32:
        counts, means, squares = class_moments(rows.features, rows.labels, rows.n_classes)
        shifts = means - means[rows.labels[:1]]  # exactly zero in a constant column
        between = (counts * (shifts - (counts * shifts).sum(0) / counts.sum()).square()).sum(0)
        within = squares.sum(0)
    else:
        between, within = by_columns(lambda x: _sums_of_squares(standardized(x), rows), rows.features)
    if n_present < 2:
        return torch.zeros_like(between)
    ratio = between / within * max(1, len(rows.labels) - n_present) / (n_present - 1)
    return torch.where(between > 0, ratio, 0)


def kruskal_wallis(rows: TrainingRows) -> tuple[Tensor, Tensor]:
    """Each column's H, corrected for ties, and its p-value by the chi-squared approximation."""
    n_rows, freedom = len(rows.labels), max(1, len(rows.labels.unique()) - 1)
    between, within = by_columns(lambda columns: _sums_of_squares(_ranks(columns), rows), rows.features)
    # Dividing by the ranks' actual variance is the correction for ties.
    h = torch.where(between > 0, (n_rows - 1) * between / (between + within), 0)
    return h, torch.special.gammaincc(torch.full_like(h, freedom / 2), h / 2)


def information_gain(rows: TrainingRows, bins: int) -> Tensor:
    """The bits that each column tells of the class, once cut into equally full bins that keep ties whole."""
    n_rows, n_classes = len(rows.labels), rows.n_classes
    bins = min(bins, n_rows)

    def entropy(counts: Tensor) -> Tensor:
        return torch.special.entr(counts.double() / n_rows).sum(0) / math.log(2)

    def gains(columns: Tensor) -> Tensor:
        bin_of = ((_ranks(columns) - 0.5) * bins / n_rows).long()
        cells = bin_of * n_classes + rows.labels.unsqueeze(1)
        joint = cells.new_zeros(bins * n_classes, cells.shape[1]).scatter_add_(
            0, cells, torch.ones_like(cells)
        )
        table = joint.unflatten(0, (bins, n_classes))
        return (entropy(table.sum(0)) + entropy(table.sum(1)) - entropy(joint)).unsqueeze(0)

    return by_columns(gains, rows.features)[0].clamp(min=0)


def _sums_of_squares(columns: Tensor, rows: TrainingRows) -> Tensor:
    """(2, column): between the classes, and within them."""
    explained = class_means(columns, rows.labels, rows.n_classes)[rows.labels]
    return torch.stack([(explained - columns.mean(0)).square().sum(0), (columns - explained).square().sum(0)])


def _ranks(columns: Tensor) -> Tensor:
    """Ranks from 1 down each column; equal values share the mean of theirs."""
    values = columns.T.contiguous()
    ordered = values.sort().values
    below, up_to = (torch.searchsorted(ordered, values, right=right) for right in (False, True))
    return (below + up_to + 1).T.double() / 2
