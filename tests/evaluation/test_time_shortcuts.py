import mne
import numpy as np
import pandas as pd
import pytest
import torch

import eeg_torch as et
from eeg_torch.data.recording import Event, Recording
from eeg_torch.errors import recorded_warnings
from eeg_torch.evaluation.time_shortcuts import IN_RECORDING, ORDER

PEOPLE, TRIALS, RATE = 8, 12, 64
DESIGNS = {
    "halves": lambda _: np.arange(TRIALS) // (TRIALS // 2),
    "alternating": lambda _: np.arange(TRIALS) % 2,
    "random": lambda random: random.permutation(TRIALS) % 2,
}
JOB = {"features": {"name": "stats", "stats": ["std"]}, "head": "ridge", "report": False, "progress": False}


def as_events(x, y, _):
    events = [[Event(float(at), 1.0, str(label)) for at, label in enumerate(labels)] for labels in y]
    signals = torch.tensor(x).float().reshape(PEOPLE, 1, -1)
    recordings = [Recording(signal, RATE, ["Cz"], own) for signal, own in zip(signals, events, strict=True)]
    return {"x": recordings, "groups": np.arange(PEOPLE), "epochs": {"events": ["0", "1"]}}


def as_arrays(x, y, _):
    people = np.arange(PEOPLE).repeat(TRIALS)
    return {"x": x.reshape(-1, 1, RATE), "y": y.ravel(), "groups": people, "sfreq": RATE}


def as_epochs(x, y, _):
    info, onsets = mne.create_info(["Cz"], RATE, "eeg"), np.arange(TRIALS) * 2 * RATE
    epochs = [
        mne.EpochsArray(1e-6 * own[:, None], info, np.c_[onsets, 0 * onsets, labels + 1], verbose=False)
        for own, labels in zip(x, y, strict=True)
    ]
    return {"x": epochs, "groups": np.arange(PEOPLE)}


def as_files(x, y, folder, number=lambda trial: trial):
    for (person, trial), label in np.ndenumerate(y):
        path = folder / f"s{person}/{label}/trial{number(trial)}.npy"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, x[person, trial][None])
    return {"data": {"name": "folder", "root": str(folder), "pattern": "{subject}/{label}/*", "sfreq": RATE}}


def as_manifest(x, y, folder):
    """Only the order of its lines tells the time."""
    names = [
        "".join(letters) + ".npy" for letters in np.random.default_rng(0).choice([*"abcdef"], (y.size, 9))
    ]
    for name, trial in zip(names, x.reshape(-1, 1, RATE), strict=True):
        np.save(folder / name, trial)
    listed = {"path": names, "label": y.ravel(), "subject": np.arange(PEOPLE).repeat(TRIALS), "sfreq": RATE}
    pd.DataFrame(listed).to_csv(folder / "all.csv", index=False)
    return {"data": {"name": "manifest", "root": str(folder / "all.csv")}}


def of_time(design, given, within, folder):
    random = np.random.default_rng(0)
    y = np.stack([design(random) for _ in range(PEOPLE)])
    data = given(random.standard_normal((PEOPLE, TRIALS, RATE)), y, folder)
    with recorded_warnings() as warned:
        run = et.train(**data, cv={"folds": 4, "within": within}, **JOB)
    return [one for one in run.metrics["shortcuts"] if one["name"] in (IN_RECORDING, ORDER)], " ".join(warned)


@pytest.mark.parametrize("within", [None, "subject"])
@pytest.mark.parametrize("given", [as_events, as_arrays, as_epochs, as_files, as_manifest])
def test_two_halves_are_flagged_however_they_are_given(given, within, tmp_path):
    (time,), warned = of_time(DESIGNS["halves"], given, within, tmp_path)
    assert time["flagged"] and time["beats_eeg"] and time["balanced_accuracy"] >= 0.75
    assert "slow drift" in warned


@pytest.mark.parametrize("within", [None, "subject"])
@pytest.mark.parametrize(("design", "given"), [("alternating", as_events), ("random", as_files)])
def test_interleaved_classes_are_quiet(design, given, within, tmp_path):
    (time,), warned = of_time(DESIGNS[design], given, within, tmp_path)
    assert time["verdict"] == "ok" and "slow drift" not in warned


def test_files_that_are_numbered_within_each_class_tell_no_order(tmp_path):
    def given(x, y, folder):
        return as_files(x, y, folder, number=lambda trial: trial % (TRIALS // 2))

    (time,), warned = of_time(DESIGNS["halves"], given, None, tmp_path)
    assert (time["verdict"], time["balanced_accuracy"]) == ("cannot tell", None)
    assert "slow drift" not in warned


def test_a_persons_share_of_the_classes_is_not_taken_for_time(tmp_path):
    def design(random):
        return (random.permutation(TRIALS) < random.choice([2, TRIALS - 2])).astype(int)

    (time,), _ = of_time(design, as_arrays, "subject", tmp_path)
    assert time["balanced_accuracy"] < 0.6
