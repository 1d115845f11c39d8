import unicodedata

import mne
import numpy as np
import pandas as pd
import pytest

import eeg_torch as et
from eeg_torch.data.origins import name_key
from eeg_torch.data.sets import open_data_set
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, recorded_warnings

INFO = mne.create_info(["C3", "C4"], 64, "eeg")
SPREAD = {"features": {"name": "stats", "stats": ["std"]}, "progress": False}
QUICK = {**SPREAD, "head": "ridge", "report": False, "cv": {"folds": 2}}
NOISE = 20 * np.random.default_rng(0).standard_normal((24, 2, 128))
LABELS = np.arange(24) % 2
PEOPLE = np.repeat(["P1", "P2", "P3", "P4"], 6)


def cut(step=128, seed=0, count=24):
    raw = mne.io.RawArray(
        2e-5 * np.random.default_rng(seed).standard_normal((2, 4000)), INFO, verbose="error"
    )
    events = np.c_[np.arange(count) * step, np.zeros(count, int), 1 + np.arange(count) % 2]
    return mne.Epochs(raw, events, tmin=0, tmax=127 / 64, baseline=(None, None), verbose="error")


def grouping(*data, **keys):
    return et.train(*data, **QUICK | keys).metrics["grouping"]


def folder(path, names, **keys):
    for name, signal in zip(names, NOISE, strict=False):
        (path / name).parent.mkdir(exist_ok=True)
        np.save(path / name, signal.T)
    return {"name": "folder", "root": str(path), "sfreq": 64, **keys}


def test_spellings_of_one_name():
    assert len(set(map(name_key, ["S1", "s001", " S_01", "S 1", "sub-S01", "S1.0", "Ｓ１"]))) == 1
    assert name_key("José") == name_key(unicodedata.normalize("NFD", "JOSÉ"))
    others = [
        "S1",
        "S10",
        "S100",
        "S101",
        "S11",
        "S1a",
        "1-11",
        "11-1",
        "1.05",
        "1.5",
        "0",
        "",
        "Jose",
        "José",
    ]
    assert len(set(map(name_key, others))) == len(others)


def test_two_spellings_are_one_person_and_that_is_said():
    names = [name if at % 2 else name.replace("P", "p00") for at, name in enumerate(PEOPLE)]
    for data in (NOISE, et.extract(NOISE, sfreq=64, **SPREAD)):
        keys = {"sfreq": 64} if data is NOISE else {}
        with pytest.warns(EEGTorchWarning, match="'P1' as 'p001'"):
            run = et.train(data, LABELS, names, **QUICK, **keys)
        assert run.metrics["grouping"]["groups"] == len(run.metrics["per_subject"]) == 4


@pytest.mark.parametrize("field", ["Subject", "patient", "participant", "subject_id", "subj", "PersonID"])
def test_a_field_is_the_subject_under_any_usual_name(tmp_path, field):
    data = folder(tmp_path, ["P1_a.npy", "P1_b.npy", "P2_a.npy"], pattern=f"{{{field}}}_*.npy")
    in_paths = open_data_set(data).entries
    (tmp_path / "list.csv").write_text(f"path,{field}\nP1_a.npy,P1\nP1_b.npy,P1\nP2_a.npy,P2\n")
    for entries in (
        in_paths,
        open_data_set({"name": "manifest", "root": str(tmp_path / "list.csv")}).entries,
    ):
        assert [(entry.subject, entry.fields) for entry in entries] == [("P1", {}), ("P1", {}), ("P2", {})]


def test_a_field_that_looks_like_a_subject_is_pointed_out_and_can_be_named(tmp_path):
    names = [f"{'ab'[at // 4]}/{at // 2 % 2}_{at % 2}.npy" for at in range(8)]
    data = folder(tmp_path, names, pattern="{label}/{child}_*.npy")
    with pytest.warns(EEGTorchWarning, match="data.subject='child'"):
        assert grouping(data=data)["groups"] == 8
    assert grouping(data=data | {"subject": "child"})["groups"] == 2
    assert grouping(data=data | {"subject": ["label", "child"]})["groups"] == 4
    et.extract(data=data, out=tmp_path / "table.npz", **SPREAD)
    assert (
        grouping(data={"name": "features", "root": str(tmp_path / "table.npz"), "subject": "child"})["groups"]
        == 2
    )
    with pytest.raises(EEGTorchError, match="Did you mean 'child'"):
        et.extract(tmp_path / "a", **{"data.pattern": "{child}_*.npy", "data.subject": "chld"}, sfreq=64)


def test_files_that_are_parts_of_one_recording_stay_together(tmp_path):
    names = [f"{'ab'[at // 6]}/r{at // 3}_{at % 3}.npy" for at in range(12)]
    assert grouping(data=folder(tmp_path, names, pattern="{label}/{recording}_*.npy"))["groups"] == 4


def test_each_item_in_a_list_of_epochs_stays_whole_also_in_a_feature_file(tmp_path):
    listed = [mne.EpochsArray(own * 1e-6, INFO, verbose="error") for own in np.split(NOISE, 4)]
    et.extract(listed, [0, 1, 0, 1], out=tmp_path / "table.npz", **SPREAD)
    for run in (
        et.train(listed, [0, 1, 0, 1], **QUICK),
        et.train(et.load_features(tmp_path / "table.npz"), **QUICK),
    ):
        assert run.metrics["grouping"]["groups"] == 4
        assert not np.ptp(run.predictions["fold"].to_numpy().reshape(4, 6), axis=1).any()


@pytest.mark.parametrize("step", [1, 10])
def test_epochs_whose_events_only_count_them_do_not_overlap(step):
    events = np.c_[np.arange(24) * step, np.zeros(24, int), 1 + LABELS]
    with recorded_warnings() as warnings:
        found = grouping(mne.EpochsArray(NOISE * 1e-6, INFO, events, verbose="error"))
    assert (found["groups"], found["rows"], warnings) == (24, 24, [])


@pytest.mark.parametrize("by_class", [False, True])
def test_overlapping_epochs_of_one_recording_share_no_sample_across_folds(by_class):
    epochs = cut(step=32)
    with pytest.warns(EEGTorchWarning, match="blocks of time.*3 row"):
        lines = et.train([epochs["1"], epochs["2"]] if by_class else epochs, **QUICK).predictions
    first, second = (own["start_s"].to_numpy() for _, own in lines.groupby("fold"))
    assert np.abs(first[:, None] - second).min() == 2


def test_metadata_follows_the_epochs_that_mne_keeps():
    epochs = cut(count=33)  # the last two reach past the end
    with mne.use_log_level("error"):
        epochs.metadata = pd.DataFrame({"who": np.arange(33) // 8.0, "Mood": ["x", "y", "z"] * 11})
    rows = et.extract(epochs, data={"subject": "who", "label": "mood"}, **SPREAD).rows
    assert rows["subject"].tolist() == [str(at // 8) for at in range(31)]
    assert rows["label"].tolist() == (["x", "y", "z"] * 11)[:31]


def test_sessions_of_trials_stay_whole_within_a_person(tmp_path):
    sessions = np.arange(24) // 2 % 3
    np.savez(tmp_path / "trials.npz", x=NOISE, y=LABELS, person=PEOPLE, day=sessions, fs=64)
    table = pd.DataFrame(NOISE[:, 0]).add_prefix("X").assign(label=LABELS, person=PEOPLE, day=sessions)
    table.to_csv(tmp_path / "trials.csv", index=False)
    within = {"cv": {"within": "subject", "folds": 3}}
    groups = {"subject": PEOPLE, "session": sessions}
    for found in (
        grouping(data={"name": "arrays", "root": str(tmp_path / "trials.npz"), "session": "day"}, **within),
        grouping(
            data={"name": "table", "root": str(tmp_path / "trials.csv"), "session": "day"}, sfreq=64, **within
        ),
        grouping(NOISE, LABELS, groups, sfreq=64, **within),
        grouping(et.extract(NOISE, sfreq=64, **SPREAD), LABELS, groups, **within),
    ):
        assert (found["groups"], found["subjects"], found["rows"]) == (12, 4, 24)


def test_a_trial_that_repeats_one_of_an_earlier_block_is_left_out():
    signals = np.concatenate([NOISE, NOISE[:2]])
    with pytest.warns(EEGTorchWarning, match="2 row"):
        assert grouping(signals, np.arange(26) % 2, {"run": [1] * 26}, sfreq=64)["rows"] == 24


def test_mnes_note_of_the_person_is_pointed_out():
    raws = [mne.io.RawArray(own * 1e-6, INFO, verbose="error") for own in NOISE]
    for raw, name in zip(raws, PEOPLE.tolist(), strict=True):
        raw.info["subject_info"] = {"his_id": name}
    with pytest.warns(EEGTorchWarning, match="data.subject='subject_info'"):
        grouping(raws, LABELS)
    assert grouping(raws, LABELS, data={"subject": "subject_info"})["groups"] == 4


def participants(path, text, **keys):
    data = folder(path, ["p1_1.npy", "p1_2.npy", "p2_1.npy"], pattern="{patient}_{ses}.npy", label="group")
    (path / "participants.tsv").write_text(text.replace(" ", "\t").replace(";", "\n"))
    return open_data_set(data | keys).entries


@pytest.mark.parametrize(
    "text",
    [
        "ID group;p1 control;p2 patient",
        "Study;code group;p1 control;p2 patient",
        "group who;control sub-P01;patient sub-P02",
        "participant_id group;p1 control;p2 patient;p1 control;p2 n/a",
    ],
)
def test_participants_are_found_under_any_header(tmp_path, text):
    assert [entry.label for entry in participants(tmp_path, text)] == ["control", "control", "patient"]


def test_participants_that_are_in_doubt(tmp_path):
    with pytest.raises(EEGTorchError, match="p1 with the group a and b"):
        participants(tmp_path, "participant_id group;p1 a;p2 b;p01 b")
    with pytest.raises(EEGTorchError, match="no column named participant_id"):
        participants(tmp_path, "p1 control;p2 patient")
    with pytest.warns(EEGTorchWarning, match="p1 with the age 8 and 9"):
        entries = participants(tmp_path, "id group age;p1 a 8;p2 b 7;p1 a 9")
    assert [entry.fields["age"] for entry in entries] == ["", "", "7"]
    with pytest.warns(EEGTorchWarning, match="'Control' as 'control'"):
        assert {entry.label for entry in participants(tmp_path, "id group;p1 control;p2 Control")} == {
            "control"
        }
    with pytest.warns(EEGTorchWarning, match="is not used"):
        participants(tmp_path, "id group;p1 a", pattern=None, label=None)


def test_participants_may_have_a_row_for_each_session_and_name_the_person(tmp_path):
    text = "id session group family;p1 ses-01 a F;p1 ses-02 b F;p2 ses-01 a F"
    entries = participants(tmp_path, text, subject="family")
    assert [(entry.label, entry.subject) for entry in entries] == [("a", "F"), ("b", "F"), ("a", "F")]
