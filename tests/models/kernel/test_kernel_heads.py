import numpy as np
import pytest
import pywt
import torch
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.kernel import LSSVM, SVM, hinge, splitting, working_sets
from eeg_torch.models.kernel.codes import CODES
from eeg_torch.runtime.dispatch import portable_path

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
both_heads = pytest.mark.parametrize("head_class", [SVM, LSSVM])


def blobs(n_rows=400, n_classes=3, n_columns=6, distance=1.0):
    generator = np.random.default_rng(0)
    y = generator.permutation(n_rows) % n_classes
    centres = distance * generator.normal(size=(n_classes, n_columns))
    return centres[y] + generator.normal(size=(n_rows, n_columns)), y


def training_rows(x, y, n_classes=None, groups=None, device="cpu"):
    groups = np.arange(len(y)) if groups is None else groups
    tensors = (torch.tensor(part, device=device) for part in (x, y, groups))
    return TrainingRows(*tensors, n_classes or int(y.max()) + 1)


def fitted(head, x, y, **options):
    head.fit(training_rows(x, y, **options))
    return head


def call(function, x):
    return function(torch.tensor(x)).numpy()


def assert_matches_svc(x, y, n_train, device="cpu", atol=0.02, c=10.0, **options):
    head = fitted(SVM(c=c, **options), x[:n_train], y[:n_train], device=device).cpu()
    if isinstance(options.get("class_weight"), list):
        options["class_weight"] = dict(enumerate(options["class_weight"]))
    peer = SVC(C=c, coef0=1, tol=1e-5, decision_function_shape="ovo", **options).fit(x[:n_train], y[:n_train])
    expected = peer.decision_function(x[n_train:])
    expected = -expected[:, None] if expected.ndim == 1 else expected
    np.testing.assert_allclose(call(head.decision_values, x[n_train:]), expected, atol=atol, rtol=0.01)
    assert (call(head, x[n_train:]).argmax(1) == peer.predict(x[n_train:])).mean() >= 0.99


@pytest.fixture(params=["working sets", "splitting"])
def either_first_stage(request, monkeypatch):
    if request.param == "splitting":
        monkeypatch.setattr(hinge, "_MOST_SETTINGS_ALONE", 0)


def test_the_heads_are_registered():
    assert (HEADS["svm"], HEADS["lssvm"]) == (SVM, LSSVM)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"c": 0.01},
        {"c": 1000.0, "gamma": 1e-3},
        {"gamma": 5.0},
        {"kernel": "linear"},
        {"kernel": "poly", "c": 1.0},
        {"class_weight": [1.0, 5.0, 0.2, 1.0]},
    ],
    ids=str,
)
def test_svm_matches_scikit_learn(options, device, either_first_stage):
    assert_matches_svc(*blobs(600, 4, distance=0.6), 240, device, **options)


def test_svm_matches_scikit_learn_with_balanced_weights_on_unequal_classes():
    x, y = blobs(600, 8)
    assert_matches_svc(x, np.array([0, 0, 0, 0, 0, 1, 1, 2])[y], 300, class_weight="balanced")


@pytest.mark.parametrize("options", [{"kernel": "linear"}, {"kernel": "poly", "degree": 2}, {}], ids=str)
def test_svm_matches_scikit_learn_on_duplicate_rows_and_singular_kernels(options, either_first_stage):
    x, y = blobs(400, 2, n_columns=2)
    x[60:120], x[120:180], y[60:120] = x[:60], x[:60], y[:60]
    assert_matches_svc(x, y, 180, **options)


@pytest.mark.parametrize("most_inverted", [0, 1000])
def test_svm_matches_scikit_learn_on_a_larger_problem(most_inverted, monkeypatch):
    monkeypatch.setattr(hinge, "_MOST_SETTINGS_ALONE", 0)
    monkeypatch.setattr(splitting, "_MOST_ROWS_INVERTED", most_inverted)
    assert_matches_svc(*blobs(1000, 2, distance=0.5), 700)


@pytest.mark.parametrize("options", [{}, {"c": 0.01}, {"class_weight": [1, 3, 2]}], ids=str)
def test_working_sets_alone_solve_an_ordinary_fit(options, monkeypatch):
    for stage in ("approximate", "_exchange_active_sets", "_follow_proximal_points"):
        monkeypatch.setattr(hinge, stage, None)
    assert_matches_svc(*blobs(500, n_columns=30, distance=0.4), 300, **options)


@pytest.mark.parametrize(("most_rows", "n_given_up"), [(0, 3), (75, 1)])
def test_splitting_takes_over_where_working_sets_give_up(most_rows, n_given_up, monkeypatch):
    blocks, approximate = [], hinge.approximate
    monkeypatch.setattr(working_sets, "_MOST_WORKING_ROWS", most_rows)
    monkeypatch.setattr(hinge, "approximate", lambda k, dual: blocks.append(len(k)) or approximate(k, dual))
    x, y = blobs(600, n_columns=30, distance=0.1)
    x[y == 2] += 5  # only the first two classes overlap, and need many support vectors
    assert_matches_svc(x, y, 300)
    assert blocks == [n_given_up]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_bias_is_midway_where_every_row_is_at_its_bound(dtype, either_first_stage):
    x, _ = blobs(80, 2)
    for n_first in range(20, 40):
        y = (np.arange(80) >= n_first).astype(np.int64)
        head = fitted(SVM(c=1e-3, class_weight="balanced"), x.astype(dtype), y)
        # Any bias between about -1 and 1 is optimal, and either end would call every row one class.
        assert abs(head.bias.item()) < 0.1


def test_the_portable_path_matches_scikit_learn():
    with portable_path():
        assert_matches_svc(*blobs(500, n_columns=2), 200, kernel="poly", degree=2)


@pytest.fixture(scope="module")
def bonn_features(real_data):
    files = [file for folder in "ZONFS" for file in sorted((real_data / "bonn" / folder).iterdir())]
    signals = np.array([file.read_text().split()[:1024] for file in files], dtype=float)
    bands = pywt.wavedec(signals, "db4", level=5)
    x = np.column_stack([f(band, axis=1) for band in bands for f in (np.min, np.max, np.std, np.median)])
    order = np.random.default_rng(0).permutation(500)
    return ((x - x.mean(0)) / x.std(0))[order], order // 100


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_svm_matches_scikit_learn_on_bonn(bonn_features, kernel):
    assert_matches_svc(*bonn_features, 300, kernel=kernel, degree=2, atol=0.05)


@pytest.mark.parametrize("scale", [10, 100, 1000])
def test_svm_reaches_the_optimum_where_columns_differ_in_scale(scale, either_first_stage):
    x, y = blobs(200, 2, n_columns=3, distance=0.5)
    x = x * [1, scale**0.5, scale] + 500
    head = fitted(SVM(kernel="linear"), x, y)
    normal = (head.weights @ head.basis).numpy()[0]
    losses = np.maximum(0, 1 - (1 - 2 * y) * call(head.decision_values, x)[:, 0])
    primal = normal @ normal / 2 + 10 * losses.sum()
    dual = float(head.weights.abs().sum()) - normal @ normal / 2
    assert head.weights.abs().max() <= 10
    assert primal == pytest.approx(dual, rel=1e-3)


def test_svm_converges_on_a_quadratic_kernel_of_unscaled_columns(either_first_stage):
    generator = np.random.default_rng(0)
    x = generator.normal(size=(300, 3))
    y = (x[:, 0] + generator.normal(size=300) > 0).astype(np.int64)
    # Scaling the columns changes only the penalty, which matters little with so few terms.
    expected = SVC(C=10, kernel="poly", degree=2, gamma=1, coef0=1).fit(x, y).predict(x)
    x = x * [1, 10**0.5, 10]
    assert (call(fitted(SVM("poly", degree=2, gamma=1), x, y), x).argmax(1) == expected).mean() > 0.95


def test_svm_warns_when_it_does_not_converge(monkeypatch):
    monkeypatch.setattr(working_sets, "_MOST_STEPS", 0)
    monkeypatch.setattr(hinge, "_MOST_EXCHANGES", 0)
    monkeypatch.setattr(hinge, "_MOST_NEWTON_STEPS", 1)
    x, y = blobs(200, 2, distance=0.3)
    with pytest.warns(EEGTorchWarning, match="did not converge"):
        head = fitted(SVM(kernel="linear", c=1e4), x, y)
    assert np.isfinite(call(head, x)).all()


def test_svm_keeps_only_support_vectors():
    x, y = blobs(200, distance=3)
    assert len(fitted(SVM(), x, y).basis) == pytest.approx(len(SVC(C=10).fit(x, y).support_), abs=2)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_lssvm_solves_the_bordered_system(kernel, device):
    x, y = blobs(150, 2)
    options = {"gamma": 0.2, "degree": 2, "coef0": 0.5}
    gram = pairwise_kernels(x, x[:100], metric=kernel, filter_params=True, **options)
    system = np.ones((101, 101))
    system[0, 0], system[1:, 1:] = 0, gram[:100] + np.diag(1 / (3 * np.array([1, 4])[y[:100]]))
    bias, *weights = np.linalg.solve(system, np.r_[0, 1 - 2 * y[:100]])
    head = fitted(LSSVM(kernel, c=3, class_weight=[1, 4], **options), x[:100], y[:100], device=device).cpu()
    np.testing.assert_allclose(call(head.decision_values, x)[:, 0], gram @ weights + bias, atol=1e-8)


def test_one_vs_all_matches_scikit_learn():
    x, y = blobs(400, 4)
    head = fitted(SVM(code="one_vs_all"), x[:150], y[:150])
    expected = OneVsRestClassifier(SVC(C=10)).fit(x[:150], y[:150]).predict(x[150:])
    assert (call(head, x[150:]).argmax(1) == expected).mean() >= 0.99


@both_heads
@pytest.mark.parametrize("code", CODES)
def test_every_code_separates_distant_classes(head_class, code):
    x, y = blobs(160, 4, distance=4)
    assert (call(fitted(head_class(code=code), x[:80], y[:80]), x[80:]).argmax(1) == y[80:]).mean() > 0.97


@both_heads
@pytest.mark.parametrize("code", ["one_vs_one", "one_vs_all"])
def test_confidence_matches_accuracy_on_new_rows(head_class, code):
    x, y = blobs(2300, distance=0.6)
    probabilities = call(fitted(head_class(code=code), x[:300], y[:300]), x[300:])
    np.testing.assert_allclose(probabilities.sum(1), 1)
    assert probabilities.max(1).mean() == pytest.approx((probabilities.argmax(1) == y[300:]).mean(), abs=0.07)


def test_calibration_keeps_groups_whole():
    x, y = blobs(60, 2, n_columns=20, distance=0)
    head = fitted(SVM(), np.tile(x, (4, 1)), np.tile(y, 4), groups=np.tile(np.arange(60), 4))
    assert call(head, x).max(1).mean() < 0.75


@both_heads
@pytest.mark.parametrize("code", ["one_vs_one", "ordinal"])
@pytest.mark.parametrize("labels", [[2], [2, 2, 2], [3, 1], [0, 0, 0, 0, 2, 4]], ids=str)
def test_classes_with_one_row_or_none(head_class, code, labels):
    x, y = 3 * np.eye(6)[labels], np.array(labels)
    probabilities = call(fitted(head_class(code=code), x, y, n_classes=5), x)
    assert probabilities.argmax(1).tolist() == labels
    assert not probabilities[:, sorted(set(range(5)) - set(labels))].any()


@both_heads
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_constant_features_give_the_larger_class(head_class, kernel):
    x, y = np.full((20, 3), 0.1), np.arange(20).clip(5, 6) - 5
    assert (call(fitted(head_class(kernel), x, y), x).argmax(1) == 1).all()


@both_heads
def test_a_restored_head_predicts_the_same_in_any_batch(head_class):
    x, y = blobs(120)
    x = (x * 100 + 512_000).astype(np.float32)
    head, restored = fitted(head_class(), x, y), head_class()
    restored.restore(head.state_dict())
    expected = call(head, x)
    assert expected.dtype == np.float32
    assert call(restored, x[:0]).shape == (0, 3)
    for size in (1, 25, 26):
        found = np.concatenate([call(restored, x[start : start + size]) for start in range(0, 120, size)])
        np.testing.assert_allclose(found, expected, atol=1e-7)


@both_heads
@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_nystrom_is_the_exact_machine_where_the_centres_span_the_kernel(head_class, kernel, device):
    x, y = blobs(300, n_columns=2)
    options = {"kernel": kernel, "gamma": 0.05, "c": 1.0, "class_weight": [1, 2, 3]}
    with pytest.warns(EEGTorchWarning, match="Nyström"):
        head = fitted(head_class(max_rows=60, **options), x, y, device=device).cpu()
    exact = fitted(head_class(**options), x, y)
    assert len(head.basis) <= 60
    expected = call(exact.decision_values, x)
    np.testing.assert_allclose(call(head.decision_values, x), expected, atol=0.02, rtol=1e-3)


@both_heads
@pytest.mark.parametrize("budget", [2**22, 5000])
def test_the_grid_predicts_as_separate_fits_do(head_class, budget, monkeypatch):
    monkeypatch.setattr("eeg_torch.models.kernel.kernels._CPU_CHUNK_ELEMENTS", budget)
    x, y = blobs(200)
    rows = training_rows(x, y + 1)
    splits = [(rows.take(torch.arange(start, start + 80)), rows.features[150:]) for start in (0, 70)]
    candidates = [{"c": c, "gamma": gamma} for c in (0.1, 10) for gamma in ("scale", 2.0)]
    candidates += [{"kernel": "linear", "c": 1}, {"code": "ordinal", "class_weight": "balanced"}]
    n_threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        found = head_class.predict_grid(candidates, splits)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(n_threads)
    expected = Head.predict_grid.__func__(head_class, candidates, splits)
    assert (torch.stack(found) == torch.stack(expected)).double().mean((0, 2)).min() >= 0.99


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "sigmoid"},
        {"c": 0},
        {"gamma": "auto"},
        {"gamma": -1},
        {"degree": 1.5},
        {"coef0": -1},
        {"code": "ovo"},
        {"max_rows": 1},
        {"class_weight": "even"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(EEGTorchError, match=f"head.{next(iter(options))}"):
        SVM(**options)


@pytest.mark.parametrize(
    ("head", "factor", "message"),
    [
        (SVM(), np.nan, "finite"),
        (SVM("poly", gamma=1, degree=30), 1e3, "overflows"),
        (LSSVM("linear"), 1e8, "singular"),
    ],
)
def test_features_that_cannot_be_fitted_are_refused(head, factor, message):
    x, y = blobs(30)
    with pytest.raises(EEGTorchError, match=message):
        fitted(head, x * factor, y)
