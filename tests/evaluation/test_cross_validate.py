import json

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.evaluation.cross_validate import cross_validate, training_rows
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.grouping import choose_groups
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import STEPS, Step
from eeg_torch.models.pipeline import Pipeline

CLASSES = ["b", "a"]


@pytest.fixture
def table():
    """Five alike windows of each of 120 recordings, whose labels mean nothing."""
    generator = torch.Generator().manual_seed(0)
    recording = np.repeat(np.arange(120), 5)
    features = torch.randn(120, 8, generator=generator)[recording] + 0.1 * torch.randn(
        600, 8, generator=generator
    )
    rows = pd.DataFrame(
        {
            "recording": recording.astype(str),
            "subject": "",
            "label": np.array(CLASSES)[recording % 2],
            "start_s": np.arange(600) % 5 * 2.0,
        }
    )
    return FeatureTable(features, [f"f{i}" for i in range(8)], rows, {"channels": ["C3", "C4"]})


def evaluate(table, steps=("standardize",), k=1, tune=None, device="cpu", on_fold=None, **options):
    cv = CrossValidation(**{"folds": 4, "group": "recording", **options})

    def pipeline():
        return Pipeline(list(steps), {"name": "knn", "k": k}, tune)

    return cross_validate(
        table, CLASSES, choose_groups(table.rows, cv.group), cv, pipeline, 0, device, on_fold
    )


def test_false_classes_score_at_chance_unless_windows_are_split(table):
    assert 0.35 < evaluate(table).metrics["accuracy"] < 0.65
    with pytest.warns(EEGTorchWarning, match="cv.group=none"):
        assert evaluate(table, group="none").metrics["accuracy"] > 0.95


@pytest.mark.parametrize("tune", [None, {"grid": {"k": [1, 3]}, "folds": 2}])
def test_nothing_fitted_sees_a_held_out_recording(table, monkeypatch, tune):
    seen = [set()]

    class Spy(Step):
        def fit(self, rows):
            seen[-1] |= set(rows.features[:, 0].long().tolist())

        def forward(self, features):
            return features

    monkeypatch.setitem(STEPS._parts, "spy", Spy)
    table.features[:, 0] = torch.arange(600) // 5
    result = evaluate(table, ["spy"], tune=tune, on_fold=lambda done, total: seen.append(set()))
    for fold, lines in result.predictions.groupby("fold"):
        assert seen[fold] == set(range(120)) - set(lines["recording"].astype(int))
    assert [set(chosen) for chosen in result.chosen] == [{"k"} if tune else set()] * 4


def test_predictions_equal_those_of_scikit_learn_on_the_same_folds(table, device):
    table.features[:, 0] *= 1000
    result = evaluate(table, device=device)
    lines = result.predictions
    peer = make_pipeline(StandardScaler(), KNeighborsClassifier(1))
    labels = table.rows["label"].to_numpy(dtype=str)
    expected = cross_val_predict(peer, table.features.numpy(), labels, cv=PredefinedSplit(lines["fold"]))
    assert list(lines) == ["recording", "subject", "start_s", "fold", "label", "predicted", "p_b", "p_a"]
    assert lines["predicted"].tolist() == expected.tolist()
    assert ((lines["p_a"] > 0.5) == (expected == "a")).all()
    metrics = json.loads(json.dumps(result.metrics, allow_nan=False))
    assert metrics["accuracy"] == (expected == labels).mean()
    assert metrics["by_recording"]["recordings"] == metrics["grouping"]["groups"] == 120


def test_folds_do_not_depend_on_features_or_head(table):
    folds = evaluate(table).predictions["fold"]
    table.features = table.features.flip(0)
    assert evaluate(table, steps=[], k=5).predictions["fold"].equals(folds)


def test_repeated_holdout(table):
    calls = []
    result = evaluate(table, holdout=0.25, repeats=2, on_fold=lambda *call: calls.append(call))
    assert calls == [(1, 2), (2, 2)]
    assert result.predictions.iloc[:, -1].tolist() == [0] * 150 + [1] * 150
    assert result.metrics["cv"] == {"folds": 1, "repeats": 2, "holdout": 0.25, "seed": 0}


def test_training_rows_of_the_whole_table(table):
    rows = training_rows(table, CLASSES, choose_groups(table.rows, "recording"), seed=3)
    assert (rows.n_classes, rows.seed, rows.n_channels) == (2, 3, 2)
    assert rows.labels.tolist() == [row // 5 % 2 for row in range(600)]


@pytest.mark.parametrize("value", [torch.nan, torch.inf, -torch.inf])
def test_a_feature_that_is_not_finite_is_placed(table, value):
    table.features[7, 3] = value
    with pytest.raises(EEGTorchError, match=r"1 of the 600 rows.*'f3'.*recording '1' at 4 s"):
        evaluate(table)


@pytest.mark.parametrize(
    ("label", "message"), [("", "no label.*recording '1'"), ("c", "'c' of recording '1'")]
)
def test_a_missing_or_foreign_label_is_placed(table, label, message):
    table.rows.loc[7, "label"] = label
    with pytest.raises(EEGTorchError, match=message):
        evaluate(table)
