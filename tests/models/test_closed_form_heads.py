from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special, stats
from sklearn.linear_model import LogisticRegression, RidgeClassifier, RidgeCV
from sklearn.naive_bayes import GaussianNB

from eeg_torch.models import solving
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.heads import newton, ridge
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


def correlated(shape, n_classes):
    """Rows that are large enough for the kernels, with a repeated and a constant column, and new features."""
    generator = torch.Generator().manual_seed(0)
    noise = [torch.randn(*size, generator=generator) for size in ((shape[0] + 50, 8), (8, shape[1]))]
    x = (noise[0] @ noise[1] + 0.1 * torch.randn(shape[0] + 50, shape[1], generator=generator)).double()
    x[:, 0], x[:, 1] = x[:, 2], 3
    labels = (x[50:, 2 : 2 + n_classes] + torch.randn(shape[0], n_classes, generator=generator)).argmax(1)
    return TrainingRows(x[50:], labels, torch.arange(shape[0]), n_classes), x[:50]


larger = pytest.mark.parametrize("shape", [(420, 130), (135, 200)])


@larger
@pytest.mark.parametrize(("n_classes", "c", "unit"), [(2, 1, 1), (3, 1, 1), (4, 0.01, 1), (2, 1e-8, 1e5)])
def test_logistic_reaches_the_optimum_on_correlated_columns(shape, n_classes, c, unit, monkeypatch):
    monkeypatch.setattr(newton, "_MOST_FACTORS", 3)
    rows, _ = correlated(shape, n_classes)
    x, weights = rows.features * unit, torch.arange(1.0, n_classes + 1)
    head = fitted(
        {"name": "logistic", "c": c, "class_weight": weights.tolist()}, replace(rows, features=x)
    ).head
    options = {"class_weight": dict(enumerate(weights.tolist())), "solver": "newton-cholesky", "tol": 1e-10}
    reference = LogisticRegression(C=c * unit**2, **options).fit(rows.features.numpy(), rows.labels.numpy())
    np.testing.assert_allclose(head(x), reference.predict_proba(rows.features.numpy()), atol=1e-5)


@larger
@pytest.mark.parametrize("unit", [1, 1e5])
def test_ridge_is_calibrated_on_the_leave_one_out_scores_of_scikit_learn(shape, unit, monkeypatch):
    rows, new = correlated(shape, 3)
    rows.features[:, 5] *= unit  # which is too much for a Gram matrix
    seen = []
    monkeypatch.setattr(ridge, "fit_sharpness", lambda scores, *_: seen.append(scores) or scores.new_ones(()))
    head = fitted("ridge", rows).head
    options = {"scoring": "neg_mean_squared_error", "store_cv_results": True, "gcv_mode": "svd"}
    reference = RidgeCV([1.0], **options).fit(rows.features.numpy(), 2 * np.eye(3)[rows.labels] - 1)
    np.testing.assert_allclose(head.scores(new), reference.predict(new.numpy()), atol=1e-5)
    np.testing.assert_allclose(seen[0], reference.cv_results_[..., 0], atol=1e-4)


@larger
@pytest.mark.parametrize("shrinkage", [1e-4, 0.1, 1])
def test_qda_is_the_same_by_cholesky_and_by_svd(shape, shrinkage, monkeypatch):
    rows, new = correlated(shape, 2)
    head = {"name": "qda", "shrinkage": shrinkage}
    first = fitted(head, rows).head
    monkeypatch.setattr(solving, "_WORST_CONDITION", -1)
    second = fitted(head, rows).head
    torch.testing.assert_close(first.log_determinants, second.log_determinants)
    torch.testing.assert_close(first.squared_distances(new), second.squared_distances(new), rtol=1e-6, atol=0)
