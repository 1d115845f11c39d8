"""Recordings are known again: as copies under a second name, and as what a pretrained model has seen."""

from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from scipy.signal import butter, sosfiltfilt

import eeg_torch as et
from eeg_torch.evaluation import labelled
from eeg_torch.models.model_file import save_model
from eeg_torch.report.leak_checks import leak_checks
from eeg_torch.workflows import extract, fine_tuning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUIET = {"progress": False, "report": False, "cv": {"folds": 2}}
KNN = QUIET | {"features": "dwt", "head": "knn"}
NETWORK = QUIET | {"features": "raw", "head": {"name": "eegnet", "max_epochs": 1}}
NAMES = ["C3", "C4", "Cz", "Pz"]


def signals(rows, samples=128, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (rows, 4, samples)).astype(np.float32)


def as_mne(x):
    info = mne.create_info(NAMES, 128, "eeg")
    return [mne.io.RawArray(row.astype(float) * 1e-6, info, verbose=False) for row in x]


def write(folder, x, labels, subjects):
    for number, (row, label, subject) in enumerate(zip(x, labels, subjects, strict=True)):
        (folder / f"{label}").mkdir(parents=True, exist_ok=True)
        np.save(folder / f"{label}" / f"{subject}_{number}.npy", row)
    return {"name": "folder", "root": str(folder), "pattern": "{label}/{subject}_{run}.npy", "sfreq": 128}


@pytest.mark.parametrize(
    "way", ["arrays", "raws", "epochs", "files", "warm cache", "disk", "table", "bare table", "shards"]
)
def test_exact_copies_are_found_where_near_copies_cost_too_much(way, monkeypatch, tmp_path):
    monkeypatch.setattr(labelled, "MOST_SIGNALS_CHECKED", 10)
    monkeypatch.setattr(extract, "_MOST_SIGNALS_COMPARED", 10)
    x, people = np.tile(signals(12), (2, 1, 1)), np.arange(24) // 2
    x[[0, 2]] = 0  # flat rows are no copies of each other
    given, keys = (x, people % 2, people), KNN | {"sfreq": 128}
    if way == "raws":
        given, keys = (as_mne(x), *given[1:]), KNN
    elif way == "epochs":
        epochs = mne.EpochsArray(x * 1e-6, mne.create_info(NAMES, 128, "eeg"), verbose=False)
        given, keys = (epochs, *given[1:]), KNN
    elif way == "files":
        given, keys = (), KNN | {"data": write(tmp_path, *given)}
    elif way == "warm cache":
        keys |= {"cache": {"enabled": True, "dir": str(tmp_path)}}
        et.train(*given, **keys)
    elif way == "disk":
        keys = NETWORK | {"sfreq": 128, "trainer": {"disk": True}}
    elif way == "shards":
        for index in range(2):
            shard = {"index": index, "count": 2}
            et.extract(*given, sfreq=128, features="dwt", shard=shard, out=tmp_path / "f.npz", progress=False)
        given, keys = (et.load_features(tmp_path / "f.npz"),), QUIET | {"head": "knn"}
    elif "table" in way:
        table = et.extract(*given, sfreq=128, features="dwt", progress=False)
        if way == "bare table":
            table = replace(table, meta={}).take(~np.isin(np.arange(24), [0, 2]))
        given, keys = (table,), QUIET | {"head": "knn"}
    with pytest.warns(UserWarning, match="but near-copies were not"):
        metrics = et.train(*given, **keys).metrics
    assert (len(metrics["data"]["copies"]), metrics["grouping"]["groups"]) == (10, 6)
    assert {check.name: check.state for check in leak_checks(metrics)}["Twins"] == "unchecked"


def test_blinks_do_not_join_people():
    random, t = np.random.default_rng(0), np.arange(1000) / 1000
    x = sosfiltfilt(butter(4, 50, fs=1000, output="sos"), random.normal(0, 15, (200, 1, 1000)))
    for row in x[1::2]:
        row += random.uniform(200, 500) * np.exp(
            -abs(t - random.normal(0.5, 0.03)) / random.uniform(0.03, 0.06)
        )
    run = et.train(x, np.arange(200) % 2, np.arange(200) // 20, sfreq=1000, **KNN)
    assert (run.metrics["grouping"]["groups"], run.metrics["grouping"]["twins"]["groups"]) == (10, 0)


@pytest.fixture(scope="module")
def pretrained():
    keys = {"sfreq": 128, "channels": NAMES, "window": {"seconds": 2}}
    return et.train(signals(8, 1280), np.arange(8) % 2, **keys, **NETWORK).model


@pytest.mark.parametrize(
    "keys",
    [
        {"filter": {"notch": 50}},
        {"resample": 64},
        {"window": {"seconds": 0.25}},
        {"data": {"montage": "average"}},
        {"data": {"channels": ["Pz", "C3-C4"]}},
    ],
    ids=str,
)
def test_a_model_knows_its_recordings_however_they_are_prepared(pretrained, keys):
    x = np.concatenate([signals(8, 1280)[:5], signals(3, 1280, seed=1)])
    table = et.extract(x, sfreq=128, channels=NAMES, features="raw", progress=False, **keys)
    assert "trained on 5 of these recordings" in fine_tuning._overlap(pretrained, table)
    assert not fine_tuning._overlap(pretrained, table.take(table.rows["recording"] > "row4"))


def test_a_model_knows_its_recordings_in_another_unit_and_with_fewer_channels(pretrained):
    for given, keys in ((as_mne(signals(8, 1280)), {}), (signals(8, 1280)[:, :0:-1], {"sfreq": 128})):
        table = et.extract(given, features="dwt", progress=False, **keys)
        assert "trained on 8 of these recordings" in fine_tuning._overlap(pretrained, table)


def test_fine_tuning_on_filtered_recordings_says_that_they_were_seen(pretrained, tmp_path):
    save_model(pretrained, tmp_path / "model.safetensors")
    keys = {"sfreq": 128, "channels": NAMES, "window": {"seconds": 2}, "filter": {"notch": 50}}
    keys["trainer"] = {"start_from": str(tmp_path / "model.safetensors")}
    run = et.train(signals(8, 1280), np.arange(8) % 2, **keys, **NETWORK)
    assert "NOT HELD OUT" in run.metrics["grouping"]["notes"][0]


def test_a_model_without_fingerprints_matches_by_first_values_and_else_states_its_doubt(
    pretrained, monkeypatch
):
    as_released = {key: pretrained.notes["trained_on"][key] for key in ("people", "recordings")}
    monkeypatch.setitem(pretrained.notes, "trained_on", as_released)
    table = et.extract(signals(8, 1280), sfreq=128, features="raw", window={"seconds": 2}, progress=False)
    assert "trained on 8 of these recordings" in fine_tuning._overlap(pretrained, table)
    altered = replace(table, features=torch.flip(table.features, [1]))
    assert "only by their first values" in fine_tuning._overlap(pretrained, altered)
    assert not fine_tuning.trained_on(table, pretrained)["is_complete"]


def test_a_model_knows_its_people_in_another_spelling(pretrained, monkeypatch):
    keys = {"sfreq": 128, "features": "raw", "progress": False}
    seen = et.extract(signals(2, 1280), groups=["S001", "S002"], **keys)
    monkeypatch.setitem(pretrained.notes, "trained_on", fine_tuning.trained_on(seen))
    new = et.extract(signals(2, 1280, seed=1), groups=["s1", "S3"], **keys)
    assert "1 of these people" in fine_tuning._overlap(pretrained, new)
