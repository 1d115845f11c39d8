from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.neighbors import KNeighborsClassifier

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import HEADS, Head
from eeg_torch.models.heads import neighbours
from eeg_torch.models.heads.neighbours import nearest_neighbours
from eeg_torch.runtime import chunks
from eeg_torch.runtime.dispatch import portable_path
from tests.models.blobs import blobs, fitted, rows_of

TABLES = {
    "plain": lambda x: x,
    "ties": lambda x: x.round(),
    "copies": lambda x: x[:10].repeat(30, 1),
    "huge offset": lambda x: x + 5e5,
    "far clusters": lambda x: x + 1e4 * (torch.arange(len(x)) % 2).unsqueeze(1),
    "heavy tails": lambda x: (4 * x).exp(),
    "tiny": lambda x: x * 1e-22,
    "huge": lambda x: x * 1e25,
    "huge queries": lambda x: torch.cat([x[:100] * 5e37, x[100:]]),
}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("table", TABLES)
def test_neighbours_are_exact_and_stable_on_both_paths(table, dtype, device, monkeypatch, two_threads):
    monkeypatch.setattr(chunks, "_CPU_BYTES", 2**16)
    queries, references = TABLES[table](blobs(300, 4, dtype=dtype).features).split([100, 200])
    squares = np.square(queries.double().numpy()[:, None] - references.double().numpy()).sum(2)
    expected = np.argsort(squares, axis=1, kind="stable")[:, :5].tolist()
    queries, references = queries.to(device), references.to(device)
    assert nearest_neighbours(queries, references, 5).tolist() == expected
    monkeypatch.setattr(neighbours, "_BYTES_WORTH_SHARING", 0)
    monkeypatch.setattr(neighbours, "_BYTES_AT_ONCE", 2**16)
    assert nearest_neighbours(queries, references, 5).tolist() == expected
    with portable_path():
        assert nearest_neighbours(queries, references, 5).tolist() == expected


@pytest.mark.parametrize("n_rows", [1, 25, 26, 200])
def test_close_rows_far_from_zero_in_any_batch(n_rows):
    references = torch.cat([torch.tensor([512695.0, 512804.0]), torch.arange(300.0)]).unsqueeze(1)
    assert nearest_neighbours(torch.full((n_rows, 1), 512804.0), references, 2).tolist() == [[1, 0]] * n_rows


@pytest.mark.parametrize("k", [1, 5, 8])
def test_probabilities_match_scikit_learn(k):
    rows, new = blobs(300, gap=1), blobs(300, gap=1, seed=1).features
    expected = KNeighborsClassifier(k).fit(rows.features, rows.labels).predict_proba(new)
    np.testing.assert_allclose(fitted({"name": "knn", "k": k}, rows)(new), expected, atol=1e-5)


def test_nearest_of_the_tied_classes_wins():
    rows = rows_of([[1.0], [2.0], [3.0], [4.0], [5.0]], [0, 2, 1, 1, 2])
    probabilities = fitted("knn", rows)(torch.tensor([[0.0], [3.1]]))
    assert probabilities.argmax(1).tolist() == [2, 1]
    np.testing.assert_allclose(probabilities, [[0.2, 0.4, 0.4]] * 2, atol=1e-5)


def test_weighted_votes_tie_despite_rounding():
    rows = rows_of([[1.0], [2.0], [3.0], [4.0]], [0, 0, 0, 1])
    pipeline = fitted({"name": "knn", "k": 4, "class_weight": "balanced"}, rows)
    assert pipeline(torch.tensor([[0.0], [5.0]])).argmax(1).tolist() == [0, 1]


def test_too_large_a_k_names_the_limit():
    with pytest.raises(EEGTorchError, match="to 3 or less"):
        fitted("knn", blobs(3))


def test_shared_grid_equals_separate_fits():
    rows = blobs(gap=1)
    splits = [(rows, blobs(seed=1).features), (replace(rows, features=rows.features.round()), rows.features)]
    candidates = [{"k": k, "class_weight": weights} for k in (1, 2, 9) for weights in (None, [1, 2, 3])]
    separate = Head.predict_grid.__func__(HEADS["knn"], candidates, splits)
    torch.testing.assert_close(HEADS["knn"].predict_grid(candidates, splits), separate)
