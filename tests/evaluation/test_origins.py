"""However a study is given, the same rows belong together, and nothing to learn scores as chance."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import eeg_torch as et
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.within import grouped

pytestmark = pytest.mark.filterwarnings(
    "ignore::eeg_torch.errors.EEGTorchWarning", "ignore:The inplace keyword"
)

SFREQ, SECONDS = 64, 8
INFO = mne.create_info(["C3", "C4"], SFREQ, "eeg")
# One nearest neighbour on each channel's spread knows any person or run that it has seen.
RECIPE = {
    "features": {"name": "stats", "stats": ["std", "iqr"]},
    "head": {"name": "knn", "k": 1},
    "progress": False,
    "report": False,
}
SPLITS = {
    "people": {"folds": 3},
    "each person": {"folds": "all"},
    "holdout": {"holdout": 0.5},
    "sessions": {"group": "session", "folds": 2},
    "recordings": {"group": "recording", "folds": 3},
    "within": {"within": "subject", "folds": 2},
    "within, by session": {"within": "subject", "group": "session", "folds": 2},
}


@dataclass
class Study:
    signals: np.ndarray  # (run, channel, time) in µV
    runs: pd.DataFrame  # subject, session, run and label
    overlap: float

    @classmethod
    def draw(cls, seed):
        """Each person has a signature and a commoner class, and each run a signature and one class."""
        rng, runs, signals = np.random.default_rng(seed), [], []
        people, each, share = rng.integers(4, 7), rng.integers(4, 6), rng.uniform(0.6, 0.95)
        for person in range(people):
            gain, common = rng.lognormal(2, 1, (2, 1)), person % 2
            for session in (1, 2):
                labels = [0, 1, *np.where(rng.random(each - 2) < share, common, 1 - common)]
                for run, label in enumerate(rng.permutation(labels)):
                    noise = lfilter(
                        [1], [1, -rng.uniform(-0.7, 0.7)], rng.standard_normal((2, SECONDS * SFREQ))
                    )
                    signals.append(gain * rng.lognormal(0, 1, (2, 1)) * noise)
                    runs.append((f"P{person}", str(session), str(run), "ab"[label]))
        table = pd.DataFrame(runs, columns=["subject", "session", "run", "label"])
        return cls(np.array(signals), table, float(rng.choice([0, 0.5, 0.75])))

    def forms(self, folder):
        """The arguments of ``et.train`` for each way to give it. All have their rows in one order."""
        y, groups = self.runs["label"], self.runs[["subject", "session"]]
        window = {"window": {"seconds": 2, "overlap": self.overlap}}
        for signal, run in zip(self.signals, self.runs.itertuples(), strict=True):
            # A person's name is spelt in two ways.
            name = run.subject.replace("P", "p0") if int(run.run) % 2 else run.subject
            np.save(folder / f"{run.Index:03}_{name}_{run.session}_{run.label}.npy", signal)
        files = {"name": "folder", "root": str(folder), "pattern": "*_{Patient}_{ses}_{label}.npy"}
        yield "files", {"data": files | {"layout": "channel_time"}, "sfreq": SFREQ, **window}
        yield "arrays", {"x": list(self.signals), "y": y, "groups": groups, "sfreq": SFREQ, **window}
        raws = [mne.io.RawArray(signal * 1e-6, INFO, verbose="error") for signal in self.signals]
        yield "Raws", {"x": raws, "y": y, "groups": groups, **window}
        epochs = [
            mne.make_fixed_length_epochs(raw, 2, preload=True, overlap=2 * self.overlap, verbose="error")
            for raw in raws
        ]
        yield "a list of Epochs", {"x": epochs, "y": y, "groups": groups}
        trials = np.concatenate([own.get_data() for own in epochs])
        facts = self.runs.loc[self.runs.index.repeat(len(epochs[0]))].reset_index(drop=True)
        events = np.c_[np.arange(len(facts)), np.zeros(len(facts), int), 1 + (facts["label"] == "b")]
        one = mne.EpochsArray(
            trials, INFO, events, event_id={"a": 1, "b": 2}, metadata=facts, verbose="error"
        )
        yield "Epochs with metadata", {"x": one}
        one.save(folder / "all-epo.fif", fmt="double", verbose="error")
        yield "stored Epochs", {"data": {"name": "folder", "root": str(folder / "all-epo.fif")}}
        np.savez(folder / "all.npz", x=trials * 1e6, **{key: own.to_numpy(str) for key, own in facts.items()})
        yield "trials", {"data": {"name": "arrays", "root": str(folder / "all.npz")}, "sfreq": SFREQ}


def partition(*keys):
    return pd.DataFrame(np.array(keys).T).groupby(list(range(len(keys))), sort=False).ngroup().tolist()


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 14), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_every_form_of_a_study_gives_the_same_groups_and_a_score_at_chance(seeds, tmp_path):
    scores, leaky = [], []
    for seed in seeds:
        study, folder = Study.draw(seed), tmp_path / str(seed)
        folder.mkdir()
        for number, (form, given) in enumerate(study.forms(folder)):
            table = et.extract(**given, features=RECIPE["features"], progress=False)
            truth = study.runs.loc[study.runs.index.repeat(len(table) // len(study.runs))]
            person, session, run = truth["subject"], truth["session"], truth.index.astype(str)
            assert table.rows["label"].tolist() == truth["label"].tolist(), form
            expected = {
                "sessions": [session],
                "recordings": [run],
                "within": [run],
                "within, by session": [person, session],
            }
            for split, cv in SPLITS.items():
                ids = grouped(table, CrossValidation(**cv), None, False)[1].ids
                assert partition(ids) == partition(*expected.get(split, [person])), (seed, form, split)
            # Equal groups give equal folds, so each form is scored under one split, from its own input.
            split = list(SPLITS)[(number + 3 * seed) % len(SPLITS)]
            metrics = et.train(**given, **RECIPE, cv=SPLITS[split]).metrics
            assert metrics["grouping"]["groups"] == len(set(partition(*expected.get(split, [person]))))
            assert metrics["balanced_accuracy"] < 0.72, (seed, form, split)
            scores.append(metrics["balanced_accuracy"])
        # The same rows, with nothing said of where they come from.
        bare = et.FeatureTable(
            table.features, table.columns, table.rows[["recording", "label", "start_s"]].assign(subject="")
        )
        leaky.append(et.train(bare, head=RECIPE["head"], cv={"folds": 3}, progress=False, report=False))
    assert np.mean(scores) == pytest.approx(0.5, abs=0.07)
    assert np.mean([run.metrics["balanced_accuracy"] for run in leaky]) > 0.75


@pytest.mark.parametrize("is_stored", [False, True])
def test_folds_follow_any_column_of_the_metadata_whose_rows_do_not_mingle(is_stored, tmp_path):
    place = np.arange(40)
    signals = 2e-5 * np.random.default_rng(0).standard_normal((40, 2, 64))
    metadata = pd.DataFrame({"day": place // 10, "picture": place // 2 % 4})
    events, info = (
        np.c_[200 + 130 * place, 0 * place, 1 + place % 2],
        mne.create_info(["C3", "C4"], 64, "eeg"),
    )
    x = mne.EpochsArray(signals, info, events, metadata=metadata, verbose="error")
    keys = {"features": "stats", "head": "ridge", "progress": False, "report": False}
    if is_stored:
        x.save(tmp_path / "x-epo.fif", verbose="error")
        x, keys["epochs"] = tmp_path / "x-epo.fif", {"events": ["1", "2"]}
    folds = et.train(x, cv={"group": "day", "folds": 4}, **keys).predictions["fold"]
    assert folds.nunique() == 4 and (folds.to_numpy().reshape(4, 10).std(1) == 0).all()
    with pytest.raises(et.EEGTorchError, match="group"):
        et.train(x, cv={"group": "picture", "folds": 4}, **keys)
