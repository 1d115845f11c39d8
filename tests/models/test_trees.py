import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from sklearn.ensemble import RandomForestClassifier

from eeg_torch.models.heads import c45
from tests.models.blobs import blobs, fitted, rows_of


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("name", "max_features"), [("forest", "sqrt"), ("bagged_trees", None)])
@pytest.mark.parametrize("weights", [None, [1, 2, 4]])
def test_forests_give_the_probabilities_of_scikit_learn(name, max_features, dtype, weights):
    rows = replace(blobs(gap=1, dtype=dtype), seed=7)
    # On a grid, so that new values fall exactly on thresholds.
    rows = replace(rows, features=rows.features.mul(5).round() / 5)
    new = blobs(gap=1, seed=1, dtype=dtype).features.mul(10).round() / 10
    reference = RandomForestClassifier(6, max_features=max_features, min_samples_leaf=2, random_state=7)
    reference.fit(rows.features.numpy(), rows.labels.numpy(), weights and np.array(weights)[rows.labels])
    pipeline = fitted({"name": name, "trees": 6, "min_leaf": 2, "class_weight": weights}, rows)
    np.testing.assert_allclose(pipeline(new), reference.predict_proba(new.numpy()), atol=1e-6)


@pytest.mark.parametrize("head", [{"name": "forest", "trees": 6}, "c45"])
def test_trees_ignore_the_unit(head):
    rows, new, unit = blobs(gap=1), blobs(gap=1, seed=1).features, 2.0**-40
    small = fitted(head, replace(rows, features=rows.features * unit))
    assert torch.equal(small(new * unit), fitted(head, rows)(new))


def entropy(masses):
    total = sum(masses)
    return -sum(mass / total * math.log2(mass / total) for mass in masses if mass)


def plain_c45(table, weights, prune):
    """From (values, label) pairs, a function from values to class shares, and its estimated errors."""

    def masses_of(part):
        return [weight * sum(label == c for _, label in part) for c, weight in enumerate(weights)]

    masses = masses_of(table)
    total, fewest = sum(masses), max(2, min(25, len(table) / 10 / len(weights)))
    leaf_errors = total * stats.beta.ppf(0.75, total - max(masses) + 1, max(masses))
    leaf = (lambda values: [mass / total for mass in masses]), leaf_errors
    splits = []
    for column in range(len(table[0][0])):
        ordered, cuts = sorted(table, key=lambda row: row[0][column]), []
        for cut in range(1, len(table)):
            low, high = ordered[cut - 1][0][column], ordered[cut][0][column]
            if low < high and min(cut, len(table) - cut) >= fewest:
                sides = [masses_of(ordered[:cut]), masses_of(ordered[cut:])]
                gain = entropy(masses) - sum(sum(side) / total * entropy(side) for side in sides)
                cuts.append((gain, entropy([sum(side) for side in sides]), (low + high) / 2))
        if cuts:
            gain, spread, threshold = max(cuts, key=lambda cut: round(cut[0], 10))
            if (gain := gain - math.log2(len(cuts)) / total) > 1e-10:
                splits.append((gain, gain / spread, column, threshold))
    if not splits:
        return leaf
    mean_gain = sum(split[0] for split in splits) / len(splits)
    eligible = [split for split in splits if split[0] >= mean_gain - 1e-9]
    *_, column, threshold = max(eligible, key=lambda split: round(split[1], 8))
    first, first_errors = plain_c45([row for row in table if row[0][column] <= threshold], weights, prune)
    second, second_errors = plain_c45([row for row in table if row[0][column] > threshold], weights, prune)
    if prune and leaf_errors <= first_errors + second_errors + 0.1:
        return leaf
    return (
        lambda values: (first if values[column] <= threshold else second)(values)
    ), first_errors + second_errors


@pytest.mark.parametrize(
    ("decimals", "weights", "prune"),
    [(6, [1, 1, 1], True), (0, [1, 1, 1], False), (0, [1, 1, 1], True), (1, [0.5, 1, 1.5], True)],
)
def test_c45_equals_a_plain_recursive_version(decimals, weights, prune, monkeypatch):
    monkeypatch.setattr(c45, "_VALUES_AT_ONCE", 400)
    rows, new = (blobs(180, 4, gap=1.2, seed=seed, dtype=torch.float64) for seed in (0, 1))
    rows = replace(rows, features=rows.features.round(decimals=decimals))
    predict, _ = plain_c45(
        list(zip(rows.features.tolist(), rows.labels.tolist(), strict=True)), weights, prune
    )
    pipeline = fitted({"name": "c45", "prune": prune, "class_weight": [10 * w for w in weights]}, rows)
    assert len(pipeline.head.columns) > 5
    np.testing.assert_allclose(
        pipeline(new.features), [predict(row) for row in new.features.tolist()], atol=1e-6
    )


def test_estimated_errors_are_the_binomial_upper_limit():
    masses = np.array([[6.0, 0], [9, 0], [0, 1], [15, 1]])
    rates = c45.estimated_errors(masses, 0.25) / masses.sum(1)
    np.testing.assert_allclose(stats.binom.cdf([0, 0, 0, 1], [6, 9, 1, 16], rates), 0.25)


def test_lower_confidence_prunes_more():
    options = [{"prune": False}, {}, {"confidence": 0.001}]
    sizes = [len(fitted({"name": "c45", **option}, blobs(600, gap=1)).head.columns) for option in options]
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_c45_separates_neighbouring_floats(dtype):
    low = 1 + torch.finfo(dtype).eps
    features = torch.tensor([[low]] * 4 + [[low + torch.finfo(dtype).eps]] * 4, dtype=dtype)
    assert (
        fitted("c45", rows_of(features, [0] * 4 + [1] * 4))(features).argmax(1).tolist() == [0] * 4 + [1] * 4
    )
