import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from pytorch_lightning import Trainer
from sklearn import metrics
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch.utils.data import DataLoader, TensorDataset

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import HEADS, STEPS, Head, Step
from eeg_torch.models.classifier import Classifier
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.models.splits import group_folds
from tests.models.blobs import blobs, fitted


def test_spec_is_complete_plain_json():
    config = OmegaConf.create({"steps": ["standardize"], "head": {"name": "knn", "class_weight": [1, 2]}})
    spec = Pipeline(config.steps, config.head, {"grid": {"k": np.arange(1, 3)}}).spec
    assert spec == {
        "steps": [{"name": "standardize"}],
        "head": {"name": "knn", "k": 5, "class_weight": [1, 2]},
        "tune": {"grid": {"k": [1, 2]}, "folds": 5},
    }
    assert type(spec["head"]["class_weight"]) is list
    assert Pipeline(**spec).spec == spec


@pytest.mark.parametrize(
    ("steps", "head", "tune", "message"),
    [
        ("standardize", "knn", None, "must be a list"),
        (["standardise"], "knn", None, "Did you mean 'standardize'"),
        ([{"name": "pca", "variance": 90}], "knn", None, "at most 1"),
        ([], {"name": "knn", "k": 0}, None, "head.k"),
        ([], {"name": "mlp", "hidden": 30}, None, "list of layer widths"),
        ([], {"name": "forest", "max_features": "all"}, None, "sqrt or log2"),
        ([], "knn", {"grid": {"c": [1]}}, "tune.grid.*'c'"),
        ([], "knn", {"grid": {"k": [1, 0]}}, "head.k"),
        ([], "knn", {"grid": {"k": 3}}, "list of the values"),
        ([], "knn", {"grid": {"k": []}}, "list of the values"),
        ([], "knn", {"grid": [1]}, "tune must look like"),
        ([], "knn", {"fold": 3}, "Did you mean 'folds'"),
        ([], "knn", {"folds": 1}, "tune.folds"),
    ],
)
def test_bad_options_fail_before_fitting(steps, head, tune, message):
    with pytest.raises(EEGTorchError, match=message):
        Pipeline(steps, head, tune)


def test_bad_rows_are_named():
    rows = blobs()
    spoilt = rows.features.clone()
    spoilt[7, 2] = torch.nan
    for change, message in [
        ({"features": spoilt}, "row 7, column 2"),
        ({"features": rows.features[:0]}, "with content"),
        ({"labels": rows.labels[1:]}, "one label and one group"),
        ({"n_classes": 2}, "from 0 to 1"),
    ]:
        with pytest.raises(EEGTorchError, match=message):
            fitted("knn", replace(rows, **change))
    with pytest.raises(EEGTorchError, match="row 7, column 2"):
        fitted("knn", rows)(spoilt)
    with pytest.raises(EEGTorchError, match="rows of 6 features"):
        fitted("knn", rows)(rows.features[:, :5])
    with pytest.raises(EEGTorchError, match="not been fitted"):
        Pipeline([], "knn")(rows.features)


def test_results_take_the_float_type_of_the_input():
    pipeline, features = fitted("ridge", blobs(), ["standardize"]), blobs().features.round()
    assert pipeline(features.double()).dtype == torch.float64
    assert torch.equal(pipeline(features.long()), pipeline(features))


def test_refitting_forgets_the_first_fit():
    pipeline, rows = fitted("ridge", blobs(30, 4, 2), ["pca"]), blobs()
    pipeline.fit(rows)
    assert torch.equal(pipeline(rows.features), fitted("ridge", rows, ["pca"])(rows.features))


def test_restore_refuses_a_state_that_does_not_fit():
    pipeline = fitted("c45", blobs(), ["standardize"])
    state = pipeline.state_dict()
    broken = [{name: state[name] for name in state if name != lost} for lost in state]
    broken += [state | {"steps.1.gain": torch.ones(6)}, state | {"head.depth": torch.tensor(10**6)}]
    for candidate in broken:
        with pytest.raises(EEGTorchError, match="saved tensor"):
            Pipeline.restore(pipeline.spec, candidate)


@pytest.mark.slow
def test_a_new_process_predicts_the_same_without_lightning_or_scikit_learn(tmp_path):
    features = blobs(seed=1).features
    heads = [{"name": "mlp", "max_epochs": 2}, {"name": "forest", "trees": 3}]
    pipelines = [fitted(head, blobs(), ["standardize"]) for head in heads]
    torch.save([(p.spec, p.state_dict(), features, p(features)) for p in pipelines], tmp_path / "saved.pt")
    script = """
import sys, torch
from eeg_torch.models.pipeline import Pipeline
for spec, state, features, expected in torch.load(sys.argv[1]):
    assert torch.equal(Pipeline.restore(spec, state)(features), expected)
assert not {"pytorch_lightning", "torchmetrics", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "saved.pt"], check=True)


@pytest.mark.parametrize("tune", [None, {}, {"grid": {}, "folds": 5}, {"grid": None}, {"grid": {"k": None}}])
def test_an_empty_grid_means_no_tuning(tune):
    pipeline = fitted("knn", blobs(), tune=tune)
    assert (pipeline.chosen, pipeline.spec["tune"], pipeline.history) == ({}, None, {})


def test_tuning_picks_what_scikit_learn_picks_and_saves_it():
    rows = blobs(240, gap=1.5)
    rows = replace(rows, labels=(rows.labels == 0).long(), n_classes=2, seed=3)
    folds = [(a.numpy(), b.numpy()) for a, b in group_folds(rows.labels, rows.groups, 4, 3)]

    def score(k):
        model = make_pipeline(StandardScaler(), KNeighborsClassifier(k))
        predicted = cross_val_predict(model, rows.features.numpy(), rows.labels.numpy(), cv=folds)
        return metrics.balanced_accuracy_score(rows.labels, predicted)

    ks = [151, 1, 7, 21, 61]
    pipeline = fitted("knn", rows, ["standardize"], {"grid": {"k": ks}, "folds": 4})
    restored = Pipeline.restore(pipeline.spec, pipeline.state_dict())
    assert pipeline.chosen == restored.chosen == {"k": max(ks, key=score)}
    untuned = fitted({"name": "knn", **pipeline.chosen}, rows, ["standardize"])
    assert torch.equal(restored(rows.features), untuned(rows.features))


@pytest.mark.parametrize("ks", [[1, 3], [3, 1]])
def test_the_first_of_equal_candidates_wins(ks):
    assert fitted("knn", blobs(gap=50), tune={"grid": {"k": ks}}).chosen == {"k": ks[0]}


def test_tuning_one_group_names_the_way_out():
    with pytest.raises(EEGTorchError, match="two groups"):
        fitted("knn", replace(blobs(), groups=torch.zeros(90)), tune={"grid": {"k": [1, 3]}})


def test_no_step_or_head_is_fitted_on_the_groups_it_is_scored_on(monkeypatch):
    scored = []

    class StampingStep(Step):
        """Adds a column: whether it was fitted on the row's group, which column 0 names."""

        def fit(self, rows):
            self.seen = rows.groups

        def forward(self, features):
            return torch.column_stack([features, torch.isin(features[:, 0], self.seen)])

    class CheckingHead(Head):
        def __init__(self, option=0):
            super().__init__()

        def fit(self, rows):
            self.seen = rows.groups

        def forward(self, features):
            assert not features[:, 1].any()
            assert not torch.isin(features[:, 0], self.seen).any()
            scored.extend(features[:, 0].tolist())
            return torch.full((len(features), 3), 1 / 3)

    monkeypatch.setitem(STEPS._parts, "stamping", StampingStep)
    monkeypatch.setitem(HEADS._parts, "checking", CheckingHead)
    rows = blobs()
    rows = replace(rows, features=rows.groups.unsqueeze(1))
    pipeline = fitted("checking", rows, ["stamping"], {"grid": {"option": [0, 1]}})
    assert sorted(scored) == sorted(rows.groups.tolist() * 2)
    assert len(pipeline.head.seen) == len(pipeline.steps[0].seen) == 90


@pytest.mark.filterwarnings("ignore")
def test_classifier_scores_and_predicts_under_a_users_trainer(device):
    classifier = Classifier(Pipeline(["standardize"], "knn"), 3)
    classifier.fit(blobs(gap=1))
    new = blobs(100, gap=1, seed=1)
    new = new.take(new.labels < 2)  # class 2 is predicted, but has no rows
    expected = classifier(new.features)
    loader = DataLoader(TensorDataset(new.features, new.labels), batch_size=16)
    trainer = Trainer(accelerator=device.type, devices=1, logger=False, enable_progress_bar=False)
    pair = new.labels, expected.argmax(1)
    assert trainer.test(classifier, loader, verbose=False)[0] == pytest.approx(
        {
            "test_accuracy": metrics.accuracy_score(*pair),
            "test_balanced_accuracy": metrics.balanced_accuracy_score(*pair),
            "test_kappa": metrics.cohen_kappa_score(*pair),
        },
        abs=1e-6,
    )
    torch.testing.assert_close(torch.cat(trainer.predict(classifier, loader)), expected)
    with pytest.raises(EEGTorchError, match="has 3 classes"):
        classifier.fit(blobs(n_classes=2))
