from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special, stats
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB

from tests.models.blobs import blobs, fitted

tall_and_wide = pytest.mark.parametrize("shape", [(93, 6), (21, 40)])


def tables(shape):
    """Rows with correlated columns of unit variance, and new features."""
    rows, new = (blobs(*shape, gap=1, seed=seed, dtype=torch.float64) for seed in (0, 1))
    features = rows.features + rows.features.roll(1, 1)
    return replace(rows, features=features / features.std(0, correction=0)), new.features


@tall_and_wide
def test_qda_is_bayes_rule_on_shrunk_gaussians(shape):
    rows, new = tables(shape)
    scores = []
    for label, weight in enumerate([1, 2, 3]):
        members = rows.features[rows.labels == label].numpy()
        density = stats.multivariate_normal(members.mean(0), 0.7 * np.cov(members.T) + 0.3 * np.eye(shape[1]))
        scores.append(density.logpdf(new) + np.log(weight * len(members)))
    pipeline = fitted({"name": "qda", "shrinkage": 0.3, "class_weight": [1, 2, 3]}, rows)
    np.testing.assert_allclose(pipeline(new), special.softmax(scores, axis=0).T, atol=1e-9)


@tall_and_wide
def test_naive_bayes_matches_scikit_learn(shape):
    rows, new = tables(shape)
    expected = GaussianNB().fit(rows.features.numpy(), rows.labels.numpy()).predict_proba(new.numpy())
    np.testing.assert_allclose(fitted("naive_bayes", rows)(new), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["qda", "naive_bayes"])
def test_gaussian_heads_ignore_units_and_constant_columns(name):
    rows, new = tables((93, 6))
    units = torch.logspace(-12, 12, 6)
    changed = replace(rows, features=torch.column_stack([rows.features * units, torch.ones(93)]))
    result = fitted(name, changed)(torch.column_stack([new * units, torch.arange(93)]))
    torch.testing.assert_close(result, fitted(name, rows)(new))


@tall_and_wide
@pytest.mark.parametrize("weights", [None, "balanced", [1, 2, 3]])
def test_ridge_matches_scikit_learn(shape, weights):
    rows, new = tables(shape)
    reference = RidgeClassifier(
        2.0, class_weight=dict(enumerate(weights)) if weights == [1, 2, 3] else weights
    )
    reference.fit(rows.features.numpy(), rows.labels.numpy())
    pipeline = fitted({"name": "ridge", "alpha": 2.0, "class_weight": weights}, rows)
    np.testing.assert_allclose(pipeline.head.scores(new), reference.decision_function(new.numpy()), atol=1e-9)
    assert pipeline(new).argmax(1).tolist() == reference.predict(new.numpy()).tolist()


@pytest.mark.parametrize("gap", [0, 1.5, 4])
def test_ridge_is_about_as_sure_as_it_is_right(gap):
    new = blobs(900, 60, gap=gap, seed=1)
    sureness, predicted = fitted("ridge", blobs(300, 60, gap=gap))(new.features).max(1)
    assert sureness.mean().item() == pytest.approx((predicted == new.labels).float().mean().item(), abs=0.07)
