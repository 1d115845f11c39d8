from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.metrics import mutual_info_score
from sklearn.preprocessing import StandardScaler

from eeg_torch.models.base import STEPS
from eeg_torch.models.splits import group_folds
from eeg_torch.models.steps.univariate import anova_f, information_gain, kruskal_wallis
from eeg_torch.runtime import chunks
from tests.models.blobs import blobs, rows_of


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_CPU_BYTES", 2**14)


@pytest.fixture
def rows():
    """Classes of unequal size, and one without rows."""
    rows = blobs(120, 12, gap=1, dtype=torch.float64)
    return replace(rows.take((rows.labels > 0) | (rows.groups < 20)), n_classes=4)


def step(name, rows, **options):
    result = STEPS.build({"name": name, **options})
    result.fit(rows)
    return result


def by_class(rows):
    return [rows.features[rows.labels == label].numpy() for label in range(3)]


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e30, 0), (10, 2e5), (0.1, 2e5)])
def test_standardize_in_float32_at_any_scale(scale, offset):
    rows = blobs()
    rows = replace(rows, features=rows.features * scale + offset)
    expected = StandardScaler().fit_transform(rows.features.double() / scale)
    np.testing.assert_allclose(step("standardize", rows)(rows.features), expected, atol=1e-5)


def test_standardize_silences_constant_columns():
    scaler = step(
        "standardize", rows_of(torch.tensor([[0.1, 0.0, 1e-200]] * 7, dtype=torch.float64), [0] * 7)
    )
    assert scaler(torch.tensor([[0.1, 5.0, 1e9]], dtype=torch.float64)).tolist() == [[0, 0, 0]]


def test_anova_f_matches_scipy(rows):
    expected = stats.f_oneway(*by_class(rows)).statistic
    np.testing.assert_allclose(anova_f(rows), expected, rtol=1e-9)
    np.testing.assert_allclose(anova_f(replace(rows, features=rows.features * 1e-200)), expected, rtol=1e-9)
    assert step("anova_f", rows).kept.tolist() == np.flatnonzero(expected > 1.65).tolist()
    assert step("anova_f", rows, k=7).kept.tolist() == sorted(np.argsort(-expected)[:7])
    assert step("anova_f", rows, threshold=1e9).kept.tolist() == [expected.argmax()]
    assert len(step("anova_f", rows, k=99).kept) == 12


def test_kruskal_matches_scipy_with_ties(rows):
    rows = replace(rows, features=rows.features.round())
    expected = stats.kruskal(*by_class(rows))
    np.testing.assert_allclose(kruskal_wallis(rows), [expected.statistic, expected.pvalue], rtol=1e-8)
    assert step("kruskal", rows).kept.tolist() == np.flatnonzero(expected.pvalue < 0.05).tolist()


def test_information_gain_is_the_mutual_information_of_quantile_bins(rows):
    rows = rows.take(torch.arange(96))
    expected = np.array(
        [
            mutual_info_score(rows.labels, np.digitize(column, np.quantile(column, [0.25, 0.5, 0.75])))
            for column in rows.features.numpy().T
        ]
    ) / np.log(2)
    np.testing.assert_allclose(information_gain(rows, 4), expected, atol=1e-12)
    assert (
        step("info_gain", rows, bins=4).kept.tolist() == np.flatnonzero(expected >= expected.mean()).tolist()
    )
    assert (
        step("info_gain", rows, bins=4, threshold=0.1).kept.tolist()
        == np.flatnonzero(expected >= 0.1).tolist()
    )


@pytest.mark.parametrize("name", ["anova_f", "kruskal", "info_gain", "forward_selection"])
def test_selectors_keep_a_perfect_column_and_drop_a_constant_one(name):
    labels = torch.arange(40) % 2
    rows = rows_of(torch.column_stack([torch.full((40,), 0.1), labels]), labels)
    assert step(name, rows).kept.tolist() == [1]
    assert information_gain(rows, 10).tolist() == pytest.approx([0, 1], abs=1e-12)


def test_forward_selection_equals_refitting_every_candidate(rows):
    features = rows.features.numpy() @ (np.eye(12) + 0.3 * np.random.default_rng(0).normal(size=(12, 12)))
    rows = replace(rows, features=torch.from_numpy(features))
    labels = rows.labels.numpy()
    targets, roots = np.eye(3)[labels], np.bincount(labels)[labels, None] ** -0.5
    folds = [(a.numpy(), b.numpy()) for a, b in group_folds(rows.labels, rows.groups, 5, 0)]

    def error(columns):
        x, y = np.column_stack([np.ones(len(labels)), features[:, columns]]) * roots, targets * roots
        return sum(np.square(x[b] @ np.linalg.lstsq(x[a], y[a])[0] - y[b]).sum() for a, b in folds)

    chosen, errors = [], [error([])]
    for k in range(1, 10):
        chosen.append(min(set(range(12)) - set(chosen), key=lambda column: error([*chosen, column])))
        errors.append(error(chosen))
        assert step("forward_selection", rows, k=k).kept.tolist() == sorted(chosen)
    n_worthwhile = np.argmax(-np.diff(errors) <= 0.002 * errors[0])
    assert step("forward_selection", rows).kept.tolist() == sorted(chosen[:n_worthwhile])


def test_forward_selection_passes_over_a_copy_and_finds_a_column_that_is_useless_alone():
    rows = blobs(120, 4, 2, gap=0)
    noise, other, *_ = rows.features.T
    masked = rows.labels + noise
    rows = replace(rows, features=torch.column_stack([masked, other, 2 * masked, noise]))
    assert step("forward_selection", rows).kept.tolist() in ([0, 3], [2, 3])


@pytest.mark.parametrize("shape", [(90, 12), (15, 40)])
@pytest.mark.parametrize(("options", "size"), [({}, 0.9), ({"variance": 0.5}, 0.5), ({"k": 3}, 3)])
def test_pca_matches_scikit_learn_with_its_signs(shape, options, size):
    rows, new = (blobs(*shape, seed=seed, dtype=torch.float64) for seed in (0, 1))
    expected = PCA(size, svd_solver="full").fit(rows.features.numpy()).transform(new.features.numpy())
    np.testing.assert_allclose(step("pca", rows, **options)(new.features), expected, atol=1e-9)


@pytest.mark.parametrize("options", [{"variance": 1}, {"k": 99}])
def test_pca_stops_at_the_rank(options):
    assert step("pca", blobs(6, 40), **options).components.shape == (5, 40)
