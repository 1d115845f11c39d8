"""Covariances and what is fitted on them, against pyRiemann, MNE and scikit-learn. All data is synthetic."""

import mne
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

import eeg_torch as et
from eeg_torch.functional.matrices import from_entries
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline
from tests.models.blobs import blobs, fitted
from tests.models.test_contract import reloaded


def trials(classes=2, channels=5, rows=150, samples=128):
    rng = np.random.default_rng(0)
    y, sources = np.arange(rows) % classes, rng.standard_normal((rows, channels, samples))
    sources *= np.exp(0.3 * rng.standard_normal((rows, channels, 1)))
    sources[np.arange(rows), y] *= 2
    sources[np.arange(rows), y] += 2 * np.sin(np.arange(samples) / 9)
    x = 10 * rng.standard_normal((channels, channels)) @ sources
    return x - x.mean(-1, keepdims=True), y


def fit(x, y, steps, head="lda", preset="covariances", dtype=torch.float64, device="cpu", **knobs):
    extractor = et.Extractor.from_preset(preset, 128, **knobs)
    features, y = extractor(torch.tensor(x, dtype=dtype, device=device)), torch.tensor(y)
    columns = extractor.columns([f"c{at}" for at in range(x.shape[1])], x.shape[2])
    pipeline = Pipeline(steps, head)
    pipeline.fit(TrainingRows(features, y, torch.arange(len(y)), int(y.max()) + 1, columns=columns))
    return pipeline, features


def test_covariances_and_the_tangent_space_equal_pyriemanns():
    x, y = trials()
    pipeline, features = fit(x, y, ["tangent_space"], bands=None, shrinkage="oas")
    matrices = Covariances("oas").transform(x)
    assert_allclose(from_entries(features), matrices, rtol=1e-9)
    assert_allclose(pipeline.steps(features), TangentSpace().fit_transform(matrices), atol=1e-3)


def test_a_band_holds_the_covariance_of_its_sines_alone():
    turns = 2 * np.pi * np.arange(512) / 128
    x = [3 * np.sin(10 * turns) + 5 * np.sin(25 * turns) + 4000 + turns, 2 * np.sin(10 * turns + 1)]
    extractor = et.Extractor.from_preset("covariances", 128, bands=[[8, 13], [20, 30], [70, 90]], shrinkage=0)
    assert extractor.columns(["a", "b"], 512)[2] == "a~b/signal/w1/covariance_8-13Hz"
    assert_allclose(extractor(torch.tensor(np.array([x])))[0], [4.5, 12.5, 3 * np.cos(1), 0, 2, 0], atol=0.01)


def test_csp_equals_mnes():
    x, y = trials()
    pipeline, features = fit(x, y, [{"name": "csp", "filters": 2}], bands=None, shrinkage=0)
    with mne.use_log_level("error"):
        assert_allclose(pipeline.steps(features), mne.decoding.CSP(2).fit_transform(x, y), atol=0.01)


def test_xdawn_equals_pyriemanns_but_for_signs():
    x, y = trials(3)
    pipeline, features = fit(x, y, [{"name": "xdawn", "filters": 1}], preset="raw")
    expected = XdawnCovariances(1, estimator="oas").fit_transform(x, y)
    assert_allclose(from_entries(pipeline.steps(features)).abs(), np.abs(expected), rtol=1e-4, atol=1e-4)


def test_mdm_equals_pyriemanns():
    x, y = trials(3)
    pipeline, features = fit(x, y, [], "mdm", bands=None, shrinkage=0)
    matrices = Covariances().transform(x)
    assert_allclose(pipeline(features), MDM().fit(matrices, y).predict_proba(matrices), atol=1e-3)


@pytest.mark.parametrize(("columns", "classes"), [(6, 2), (6, 3), (200, 2)])
@pytest.mark.parametrize(
    ("head", "peer"),
    [
        ("lda", LinearDiscriminantAnalysis("lsqr", "auto")),
        ({"name": "lda", "shrinkage": 0.2}, LinearDiscriminantAnalysis("lsqr", 0.2)),
        ({"name": "logistic", "c": 0.1}, LogisticRegression(C=0.1, tol=1e-10, max_iter=1000)),
        (
            {"name": "logistic", "class_weight": "balanced"},
            LogisticRegression(class_weight="balanced", tol=1e-10, max_iter=1000),
        ),
    ],
)
def test_linear_heads_equal_scikit_learns(head, peer, columns, classes):
    rng = np.random.default_rng(0)
    y = np.minimum(np.arange(80) % 5, classes - 1)
    x = rng.standard_normal((80, columns)) * rng.uniform(0.5, 3, columns) + rng.standard_normal((80, 1))
    x[:, 0] += y
    pipeline = fitted(
        head, TrainingRows(torch.tensor(x[:60]), torch.tensor(y[:60]), torch.arange(60), classes)
    )
    assert_allclose(pipeline(torch.tensor(x[60:])), peer.fit(x[:60], y[:60]).predict_proba(x[60:]), atol=1e-4)


SPATIAL = [
    (["tangent_space"], "logistic", "covariances"),
    (["csp"], "lda", "covariances"),
    ([], "mdm", "covariances"),
    (["xdawn", "tangent_space"], "logistic", "raw"),
]


@pytest.mark.parametrize(("steps", "head", "preset"), SPATIAL)
@pytest.mark.parametrize("channels", [5, 128])
def test_flat_channels_an_average_reference_and_many_channels(steps, head, preset, channels, device):
    x, y = trials(channels=channels, rows=24)
    x -= x.mean(1, keepdims=True)
    x[:, 3], x[5] = 0, 0
    knobs = {"bands": [[1, 45]]} if preset == "covariances" else {}
    pipeline, features = fit(x, y, steps, head, preset, torch.float32, device, **knobs)
    probabilities = pipeline(features)
    assert probabilities.isfinite().all() and (probabilities.argmax(1).cpu().numpy() == y).mean() > 0.7


@pytest.mark.parametrize(("steps", "head", "preset"), SPATIAL)
def test_they_are_restored_and_name_what_they_need(steps, head, preset):
    pipeline, features = fit(*trials(rows=20), steps, head, preset, torch.float32)
    assert torch.equal(reloaded(pipeline)(features), pipeline(features))
    with pytest.raises(et.EEGTorchError, match=f"features={preset}"):
        fitted(head, blobs(), steps=steps)


def test_parts_share_the_variance_as_asked_or_by_their_skill():
    rng, y = np.random.default_rng(0), torch.arange(400) % 2
    x = torch.tensor(rng.standard_normal((400, 200)) * np.repeat([1, 1000], 100))
    x[:, :100] += y[:, None]
    rows = TrainingRows(
        x, y, torch.arange(400) // 10, 2, columns=[f"{a}{n}" for a in "ab" for n in range(100)]
    )

    def shares(**options):
        parts = [{"columns": "^a"}, {"columns": "absent", "steps": ["csp"]}, {"share": 3}]
        pipeline = fitted("lda", rows, steps=[{"name": "parts", "parts": parts, "total": 1, **options}])
        return reloaded(pipeline).steps(x).var(0, correction=0).view(2, 100).sum(1)

    assert_allclose(shares(), [0.25, 0.75])
    assert shares(folds=3)[0] > 0.9
