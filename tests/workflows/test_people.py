"""The recipes, alignment and scores by person, on synthetic people."""

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

import eeg_torch as et
from eeg_torch.report.class_charts import scalp_places
from eeg_torch.report.wording import in_words

pytestmark = pytest.mark.filterwarnings("ignore:The classes can be told", "ignore:align=.* is on")
QUICK = {"sfreq": 64, "cv": {"folds": 3}, "progress": False, "report": False}
PEOPLE = np.arange(240) // 20
TANGENT = {"features": {"name": "covariances", "bands": None}, "steps": ["tangent_space"], "head": "logistic"}


def noise(samples=64):
    return 10 * np.random.default_rng(0).standard_normal((240, 4, samples))


def coupled(y):
    """The classes differ only in the sign of one correlation."""
    x = noise()
    x[:, 1] += (2 * y - 1)[:, None] * x[:, 0]
    return x


@pytest.mark.parametrize(
    "keys", [{"experiment": "recommended"}, {"experiment": "evoked"}, TANGENT | {"align": "subject"}]
)
def test_nothing_to_learn_gives_chance(keys):
    run = et.train(noise(), np.random.default_rng(1).integers(0, 2, 240), PEOPLE, **keys, **QUICK)
    assert run.metrics["balanced_accuracy"] == pytest.approx(0.5, abs=0.1)
    assert run.metrics["by_subject"] is None and len(run.metrics["per_subject"]) == 12


def test_the_recipe_sees_between_channels_and_gives_each_person_a_verdict(tmp_path):
    y, keys = PEOPLE % 2, QUICK | {"report": True, "channels": ["F3", "F4", "T3", "Oz"]}
    run = et.train(coupled(y) + 4000, y, PEOPLE, experiment="recommended", **keys)
    assert run.metrics["balanced_accuracy"] > 0.95
    low, high = run.metrics["by_subject"]["interval"]["accuracy"]
    assert (run.metrics["by_subject"]["subjects"], high) == (12, 1) and 0.5 < low < 0.85
    run.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (
        "the recommended recipe",
        "By person",
        "Median spectrum",
        "Alpha power",
        "between F3 and F4",
    ):
        assert words in page
    assert list(et.load_model(tmp_path).predict(coupled(y)[::20])) == ["0", "1"] * 6


def test_verdicts_are_those_of_each_persons_mean_probability():
    run = et.train(noise(), PEOPLE % 2, PEOPLE, features="stats", head="lda", **QUICK)
    people = run.predictions.groupby("subject").agg({"p_1": "mean", "label": "first"})
    expected = balanced_accuracy_score(people["label"] == "1", people["p_1"] > 0.5)
    assert run.metrics["by_subject"]["balanced_accuracy"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "keys",
    [
        {"features": {"pool": ["mean", "max"], "shapes": 4}, "head": {"width": 2, "alpha": 0.1}},
        {"features": "dwt", "head": "knn"},
    ],
)
def test_the_recipe_takes_other_features_and_heads(keys):
    y = np.arange(240) % 2
    run = et.train(noise(256) * (1 + y[:, None, None]), y, PEOPLE, experiment="recommended", **keys, **QUICK)
    assert run.metrics["balanced_accuracy"] > 0.95


@pytest.mark.parametrize("is_steady", [False, True])
def test_evoked_finds_rare_responses_among_artefacts(is_steady):
    y, x, times = np.arange(240) % 5 == 0, noise(128), np.arange(128) / 64
    flicker = 8 * np.sin(2 * np.pi * 17 * times + np.arange(240)[:, None])
    x[:, 2] += y[:, None] * (flicker if is_steady else 25 * np.exp(-(((times - 0.4) / 0.06) ** 2)))
    x[::17] *= 100
    assert et.train(x, y, PEOPLE, experiment="evoked", **QUICK).metrics["balanced_accuracy"] > 0.85


@pytest.mark.parametrize("keys", [TANGENT, {"features": "stats", "head": "lda"}])
def test_alignment_undoes_each_persons_gains_also_in_predict(keys):
    y, x = np.arange(240) % 2, noise()
    x[:, 0] *= 1 + y[:, None]
    x *= np.random.default_rng(2).uniform(1, 8, (12, 4, 1))[PEOPLE]
    plain = et.train(x, y, PEOPLE, **keys, **QUICK)
    with pytest.warns(UserWarning, match="align=subject is on"):
        run = et.train(x, y, PEOPLE, align="subject", **keys, **QUICK)
    assert run.metrics["align"] == "subject" and run.metrics["accuracy"] > max(
        0.85, plain.metrics["accuracy"] + 0.1
    )
    table = et.extract(2 * x, y, PEOPLE, sfreq=64, features=keys["features"], progress=False)
    assert (et.predict(run, table, progress=False)["predicted"] == y.astype(str)).mean() > 0.9
    with pytest.warns(UserWarning, match="of one subject"):
        assert (run.model.predict(2 * x[:20]) == y[:20].astype(str)).mean() > 0.9


def test_alignment_warns_of_a_diagnosis_and_needs_its_units():
    with pytest.warns(UserWarning, match="12 of the 12 subjects hold one class"):
        et.train(noise(), PEOPLE % 2, PEOPLE, align="subject", **TANGENT, **QUICK)
    with pytest.raises(et.EEGTorchError, match="every row's session"):
        et.train(noise(), PEOPLE % 2, PEOPLE, align="session", **TANGENT, **QUICK)


def test_features_in_words_and_electrodes_on_the_head():
    column = "ch15/signal/w1/band_envelopes_38.05hz_level_rise(per_octave=4)"
    assert in_words(column) == "Rise of the typical spectrum towards 38 Hz at ch15"
    assert in_words("C3/dwt_d2/w2/std") == "Standard deviation of the band dwt d2 at C3, window 2"
    places = scalp_places(["Cz", "EEG T3-REF", "Fpz", "ch4"])
    np.testing.assert_allclose(list(places.values()), [[0, 0], [-0.8, 0], [0, 0.8]], atol=0.03)
