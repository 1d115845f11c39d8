"""The solvers for many rows, on few: the limits are lowered, and the references are dense and in float64."""

import numpy as np
import pytest
import torch
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.models.base import Head
from eeg_torch.models.kernel import LSSVM, SVM, KernelRidge, cholesky, large_hinge
from eeg_torch.models.kernel.heads import KernelHead
from eeg_torch.models.kernel.large import rows_within_budget
from eeg_torch.models.kernel.nystrom import choose_rows
from eeg_torch.runtime.cpu import smo
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.memory import within_memory
from tests.models.kernel.test_kernel_heads import assert_matches_svc, blobs, call, fitted, training_rows

pytestmark = [
    pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning"),
    pytest.mark.filterwarnings("ignore:There are more training rows"),
]
all_heads = pytest.mark.parametrize("head_class", [SVM, LSSVM, KernelRidge])


def set_dense_rows(monkeypatch, rows):
    for head_class in (KernelHead, KernelRidge):
        monkeypatch.setattr(head_class, "dense_rows", rows)


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    set_dense_rows(monkeypatch, 2)
    monkeypatch.setattr(cholesky, "_PANEL_ROWS", 64)


def least_squares(gram, new_gram, targets, costs):
    """The decision values of the LS-SVM's bordered system."""
    system = np.ones((len(gram) + 1,) * 2)
    system[0, 0], system[1:, 1:] = 0, gram + np.diag(1 / costs)
    solved = np.linalg.solve(system, np.insert(targets, 0, 0, axis=0))
    return new_gram @ solved[1:] + solved[0]


def approximate_kernels(x, y, n_train, n_exact, n_centres, gamma):
    """Between all rows and the training rows: the documented kernel, and that of the centres alone."""
    basis = choose_rows(torch.tensor(y[:n_train]), n_exact, 0).numpy()
    exact, centres = rbf_kernel(x, x[:n_train], gamma), basis[:n_centres]
    in_span = exact[:, centres] @ np.linalg.solve(exact[centres][:, centres], exact[centres])
    mixed, exact_pairs = in_span.copy(), np.ix_(np.r_[basis, n_train : len(x)], basis)
    mixed[exact_pairs] = exact[exact_pairs]
    np.fill_diagonal(mixed, 1)
    return mixed, in_span


def test_the_default_budget_holds_the_documented_rows():
    assert rows_within_budget(torch.device("cpu")) == 11585


@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 2e-3), (np.float64, 1e-8)])
def test_kernel_ridge_is_the_dense_solution(dtype, atol, device):
    x, y = blobs(400, 4, distance=0.5)
    x, weights = (x + 100).astype(dtype), np.array([1, 2, 0.5, 1])
    head = fitted(KernelRidge(class_weight=weights.tolist()), x[:300], y[:300], device=device).cpu()
    wide = x.astype(np.float64) - 100
    gram = rbf_kernel(wide, wide[:300], 1 / (2 * wide[:300].var(0).sum()))
    expected = least_squares(gram[:300], gram[300:], 2 * np.eye(4)[y[:300]] - 1, 100 * weights[y[:300]])
    np.testing.assert_allclose(call(head.decision_values, x[300:]), expected, atol=atol)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"c": 0.01},
        {"c": 1000.0, "gamma": 1e-3},
        {"kernel": "linear", "c": 0.3},
        {"kernel": "poly", "c": 1.0},
    ],
    ids=str,
)
def test_pairs_alone_solve_the_svm_as_scikit_learn_does(options, monkeypatch):
    monkeypatch.setattr(large_hinge, "_split", None)
    x, y = blobs(500, distance=0.6)
    x[60:90] = x[:30]
    assert_matches_svc(x, y, 240, class_weight=[1.0, 5.0, 0.2], **options)


def test_splitting_solves_the_svm_without_the_compiled_kernel(device):
    with portable_path():
        assert_matches_svc(*blobs(400, 2, distance=0.6), 200, device)


def test_splitting_finishes_what_pairs_leave(monkeypatch):
    monkeypatch.setattr(smo, "_MOST_STEPS_A_ROW", 0)
    assert_matches_svc(*blobs(400, 2, distance=0.6), 200)


def test_splitting_warns_when_it_ends_far_from_the_solution(monkeypatch):
    monkeypatch.setattr(large_hinge, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(large_hinge, "_STEPS_A_ROUND", 1)
    with pytest.warns(EEGTorchWarning, match="did not converge"):
        fitted(SVM(max_rows=20), *blobs(200, 2, distance=0.3))


@all_heads
def test_probabilities_are_those_of_the_dense_solver(head_class, monkeypatch):
    x, y = blobs(300, distance=0.6)
    found = fitted(head_class(), x, y, groups=np.arange(300) // 7)
    set_dense_rows(monkeypatch, 300)
    expected = fitted(head_class(), x, y, groups=np.arange(300) // 7)
    np.testing.assert_allclose(call(found, x + 0.3), call(expected, x + 0.3), atol=5e-3)


@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 2e-3), (np.float64, 1e-6)])
def test_further_rows_enter_least_squares_as_documented(dtype, atol, device):
    x, y = blobs(400, 2, distance=0.5)
    head = LSSVM(gamma=0.2, max_rows=100, centres=70)
    fitted(head, x[:300].astype(dtype), y[:300], device=device).cpu()
    mixed, in_span = (
        least_squares(gram[:300], gram[300:], 1 - 2 * y[:300], np.full(300, 10))
        for gram in approximate_kernels(x, y, 300, 100, 70, 0.2)
    )
    expected = in_span + (100 / 300) ** 0.5 * (mixed - in_span)
    np.testing.assert_allclose(call(head.decision_values, x[300:])[:, 0], expected, atol=atol)
    assert len(head.basis) == 100


def test_further_rows_enter_the_svm_as_documented(device):
    x, y = blobs(400, 2, distance=0.5)
    head = fitted(SVM(gamma=0.2, max_rows=100, centres=30), x[:300], y[:300], device=device).cpu()
    gram, _ = approximate_kernels(x, y, 300, 100, 30, 0.2)
    expected = (
        -SVC(C=10, kernel="precomputed", tol=1e-5).fit(gram[:300], y[:300]).decision_function(gram[300:])
    )
    np.testing.assert_allclose(call(head.decision_values, x[300:])[:, 0], expected, atol=0.01)


@all_heads
def test_no_limit_is_a_cliff(head_class, monkeypatch):
    """Each class is many small clusters, of which 20 centres alone would miss most."""
    x, cluster = blobs(2400, 90, n_columns=12, distance=2)
    y = cluster % 3
    set_dense_rows(monkeypatch, 300)

    def accuracy(rows):
        head = fitted(head_class(max_rows=400, centres=20), x[:rows], y[:rows])
        return (call(head, x[1000:]).argmax(1) == y[1000:]).mean()

    scores = [accuracy(rows) for rows in (300, 301, 400, 401, 440)]
    assert scores[0] > 0.8 and np.diff(scores).min() > -0.01


def test_the_memory_budget_sets_the_limit_unless_max_rows_does():
    x, y = blobs(300)
    with within_memory(torch.device("cpu"), "", memory_mb=4 * 128**2 / 2**20):
        with pytest.warns(EEGTorchWarning, match="than the 128 for which memory_mb"):
            assert len(fitted(KernelRidge(), x, y).basis) == 128
        assert len(fitted(KernelRidge(max_rows=300), x, y).basis) == 300


@pytest.mark.parametrize("head_class", [SVM, LSSVM])
@pytest.mark.parametrize("max_rows", [None, 50])
def test_the_grid_predicts_as_separate_fits_do(head_class, max_rows):
    rows = training_rows(*blobs(220, 2))
    splits = [(rows.take(torch.arange(100)), rows.features[100:])]
    candidates = [
        {"c": c, "gamma": gamma, "max_rows": max_rows} for c in (0.1, 10) for gamma in ("scale", 2.0)
    ]
    (found,), (expected,) = (
        grid(head_class, candidates, splits)
        for grid in (head_class.predict_grid.__func__, Head.predict_grid.__func__)
    )
    assert (found == expected).double().mean(1).min() >= 0.99


@all_heads
@pytest.mark.parametrize("max_rows", [None, 2])
@pytest.mark.parametrize("labels", [[2, 2, 2], [0, 0, 0, 0, 2, 4], [0, 0, 1, 1, 2, 2, 3, 3]], ids=str)
def test_classes_with_few_rows_or_none_in_the_basis(head_class, max_rows, labels):
    x, y = 3 * np.eye(6)[labels], np.array(labels)
    probabilities = call(fitted(head_class(max_rows=max_rows), x, y, n_classes=5), x)
    np.testing.assert_allclose(probabilities.sum(1), 1)
    assert max_rows or probabilities.argmax(1).tolist() == labels


def test_a_singular_system_is_refused():
    x, y = blobs(100)
    with pytest.raises(EEGTorchError, match="singular"):
        fitted(LSSVM("linear"), x * 1e8, y)
