import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import eeg_torch as et
from eeg_torch.models.pipeline import Pipeline

LABELS = np.array([2, 10, 10, 2] * 6)
PEOPLE = np.arange(24) // 4
# The classes differ in spread alone.
SIGNALS = np.random.default_rng(0).standard_normal((24, 2, 256)) * 5 * LABELS[:, None, None]
SPREAD = {"name": "stats", "windows": 1, "stats": ["std"]}


# The checks' rows hold a few values each, which only the signal itself can describe.
@parametrize_with_checks([et.EEGClassifier(1, features="raw", head="knn"), et.FeatureTransformer("raw", 1)])
@pytest.mark.filterwarnings("ignore::eeg_torch.EEGTorchWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "keys",
    [
        {"experiment": "recommended"},
        {"features": SPREAD, "window": {"seconds": 1}, "resample": 64, "filter": {"highpass": 2}},
        {"features": "raw", "head": {"name": "cnn", "max_epochs": 25, "width": 4, "layers": 2}},
    ],
)
@pytest.mark.filterwarnings("ignore:Recordings at 128 Hz were resampled")
def test_it_classifies_new_rows_and_pickles(keys):
    classifier = et.EEGClassifier(sfreq=128, **keys).fit(SIGNALS[:16], LABELS[:16])
    copy = pickle.loads(pickle.dumps(classifier))
    assert copy.predict(SIGNALS[16:]).tolist() == LABELS[16:].tolist()
    np.testing.assert_array_equal(copy.predict_proba(SIGNALS), classifier.predict_proba(SIGNALS))
    assert (copy.n_features_in_, copy.classes_.tolist()) == (2, [2, 10])


def test_a_grid_search_reaches_into_features_and_head():
    classifier = et.EEGClassifier(128, features=SPREAD, head="knn")
    grid = {"features__stats": [["skew"], ["std"]], "head__k": [1]}
    search = GridSearchCV(classifier, grid, cv=GroupKFold(3)).fit(SIGNALS, LABELS, groups=PEOPLE)
    assert (search.best_params_["features__stats"], search.best_score_) == (["std"], 1)
    assert search.best_estimator_.model_.pipeline.spec["head"]["k"] == 1
    assert clone(classifier).get_params()["features"] == SPREAD == {**SPREAD, "stats": ["std"]}


def test_groups_reach_the_inner_folds(monkeypatch):
    seen, fit = [], Pipeline.fit
    monkeypatch.setattr(Pipeline, "fit", lambda self, rows: seen.append(rows.groups) or fit(self, rows))
    classifier = et.EEGClassifier(128, features=SPREAD, head="knn", tune={"grid": {"k": [1, 3]}})
    cross_val_score(classifier, SIGNALS, LABELS, groups=PEOPLE, cv=GroupKFold(2), params={"groups": PEOPLE})
    assert [groups.bincount().tolist() for groups in seen] == [[4, 4, 4]] * 2


def test_epochs_are_scored_and_noise_gives_chance():
    epochs = mne.EpochsArray(SIGNALS * 1e-6, mne.create_info(["C3", "C4"], 128, "eeg"), verbose="error")
    assert cross_val_score(et.EEGClassifier(features=SPREAD), epochs, LABELS, cv=2).min() == 1
    noise = np.random.default_rng(1).normal(0, 20, (300, 128))
    scores = cross_val_score(et.EEGClassifier(128, features="dwt"), noise, np.arange(300) % 2, cv=3)
    assert scores.mean() == pytest.approx(0.5, abs=0.1)
