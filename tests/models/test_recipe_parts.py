"""The relevance step and the kernel_ridge head, against scikit-learn and NumPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.feature_selection import f_classif

from eeg_torch import EEGTorchError
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.pipeline import Pipeline
from tests.models.blobs import blobs, fitted

ROWS, NEW = (blobs(seed=seed, dtype=torch.float64) for seed in (0, 1))


def among_noise(rows, seed):
    noise = torch.randn(len(rows.labels), 40, generator=torch.Generator().manual_seed(seed))
    return replace(rows, features=torch.cat([rows.features, noise], 1))


def test_relevance_damps_by_the_anova_f():
    rows, new = among_noise(ROWS, 0), among_noise(NEW, 1)
    weights = np.maximum(1 - 1 / f_classif(rows.features.numpy(), rows.labels.numpy())[0], 0)
    assert 0 < np.count_nonzero(weights) < len(weights)
    step = fitted("knn", rows, steps=["relevance"]).steps[0]
    assert_allclose(step(new.features), new.features.numpy() * weights, atol=1e-10)


def test_relevance_keeps_all_columns_where_none_differs():
    rows = replace(ROWS, labels=torch.zeros_like(ROWS.labels))
    assert torch.equal(fitted("knn", rows, steps=["relevance"]).steps[0](NEW.features), NEW.features)


@pytest.mark.parametrize(("width", "alpha"), [(1, 0.01), (0.3, 2)])
def test_kernel_ridge_solves_its_system(width, alpha):
    x, n = ROWS.features.numpy(), len(ROWS.labels)
    scale = width * cdist(x, x, "sqeuclidean").mean()
    kernel, new_kernel = (np.exp(-cdist(a, x, "sqeuclidean") / scale) for a in (x, NEW.features.numpy()))
    system = np.block([[kernel + alpha * np.eye(n), np.ones((n, 1))], [np.ones((1, n)), np.zeros((1, 1))]])
    solution = np.linalg.solve(system, np.vstack([2 * np.eye(3)[ROWS.labels] - 1, np.zeros(3)]))
    head = HEADS["kernel_ridge"](width=width, alpha=alpha)
    head.fit(ROWS)
    assert_allclose(head.decision_values(NEW.features), new_kernel @ solution[:-1] + solution[-1], atol=1e-8)


def test_a_grid_of_kernel_ridges_predicts_as_each_does_alone():
    rows, new = among_noise(ROWS, 0), among_noise(NEW, 1)
    candidates = [{"width": width, "alpha": alpha} for width in (0.05, 2) for alpha in (0.01, 30)]
    (together,) = HEADS["kernel_ridge"].predict_grid(candidates, [(rows, new.features)])
    assert len(together.unique(dim=0)) > 1
    for options, predicted in zip(candidates, together, strict=True):
        alone = fitted({"name": "kernel_ridge", **options}, rows, steps=[])
        assert torch.equal(alone(new.features).argmax(1), predicted)


@pytest.mark.parametrize("option", ["width", "alpha"])
def test_kernel_ridge_names_a_bad_option(option):
    with pytest.raises(EEGTorchError, match=f"head.{option}"):
        Pipeline([], {"name": "kernel_ridge", option: 0})


@pytest.mark.filterwarnings("ignore:There are more training rows")
def test_past_its_rows_the_recipes_head_stops_growing_and_stays_near_the_exact_one():
    x = torch.randn(4000, 12, generator=torch.Generator().manual_seed(0))
    y = (x[:, :4].square().sum(1) + x[:, 4] > 3.5).long()

    def fitted(rows, **options):
        pipeline = Pipeline(["standardize", "relevance"], {"name": "kernel_ridge", **options})
        pipeline.fit(TrainingRows(x[:rows], y[:rows], torch.arange(rows), 2))
        size = sum(tensor.nbytes for tensor in pipeline.state_dict().values())
        return size, float((pipeline(x[3000:]).argmax(1) == y[3000:]).float().mean())

    before = x.clone()
    (half, _), (whole, accuracy) = (fitted(rows, max_rows=1000, centres=300) for rows in (1500, 3000))
    assert half == whole and accuracy == pytest.approx(fitted(3000)[1], abs=0.01)
    assert torch.equal(x, before)
