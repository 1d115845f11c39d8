from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from eeg_torch.evaluation.folds import Split
from eeg_torch.evaluation.shortcuts import find_shortcuts
from eeg_torch.features.table import FeatureTable
from tests.runs import metrics_of

SECONDS = np.arange(8 * 128) / 128
FAULTS = {
    "mains hum": lambda x: x + np.sin(2 * np.pi * 60 * SECONDS),
    "DC offset": lambda x: x + 40,
    "flat or railed channels": lambda x: x.clip(-1.5, 1.5),
    "recording length": lambda x: x[:, : 6 * 128],
    "nothing but the EEG": lambda x: 3 * x + 4 * np.sin(2 * np.pi * 10 * SECONDS),
}


def study(cli, alter=lambda x: x, **columns):
    random, patient = np.random.default_rng(0), np.arange(30) % 2 == 1
    for person, x in enumerate(random.standard_normal((30, 2, len(SECONDS)))):
        np.save(f"{person}.npy", alter(x) if patient[person] else x)
    listed = {"path": [f"{n}.npy" for n in range(30)], "label": patient, "subject": range(30), "sfreq": 128}
    pd.DataFrame(listed | columns).to_csv("all.csv", index=False)
    job = "data=manifest", "data.root=all.csv", "window.seconds=2", "features=stats", "head=knn", "cv.folds=5"
    printed = cli("train", *job, "out=run")
    return {one["name"]: one for one in metrics_of("run")["shortcuts"]}, printed.err


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_one_class_is_flagged_by_its_name_alone(cli, fault):
    shortcuts, warned = study(cli, FAULTS[fault])
    assert {name for name, one in shortcuts.items() if one["flagged"]} == {fault} & set(shortcuts)
    assert ("without the EEG itself" in warned) == (fault in shortcuts)
    assert all(name in Path("run/report.html").read_text("utf-8") for name in shortcuts)


def test_each_further_column_of_a_manifest_is_tried(cli):
    person = np.arange(30)
    shortcuts, warned = study(
        cli,
        Day=np.where(person % 2, "27-05", np.where(person % 4, "26-05", "28-05")),
        age=20 + 30 * (person % 2) + person / 2,
        sex=np.where(person // 2 % 2, "f", "m"),
        code=[f"x{n * 7 % 31}" for n in person],
    )
    assert [name for name, one in shortcuts.items() if one["flagged"]] == ["Day", "age"]
    assert shortcuts["Day"]["balanced_accuracy"] == 1 and "Day (1.00)" in warned
    assert {"sex", "code"} < set(shortcuts)


@pytest.mark.slow
def test_hum_tells_the_classes_of_the_adhd_set(cli, real_data):
    data = "data=manifest", f"data.root={real_data / 'people/adhd.csv'}", "window.seconds=4"
    cli("train", *data, "features=stats", "head=ridge", "cv.folds=5", "report=false", "out=run")
    (hum,) = (one for one in metrics_of("run")["shortcuts"] if one["name"] == "mains hum")
    assert hum["flagged"] and hum["balanced_accuracy"] > 0.6


def test_two_groups_a_class_cannot_tell_and_say_when_hum_beats_the_eeg(cli):
    random, people = np.random.default_rng(0), np.arange(4)
    for person in people:
        x = random.standard_normal((2, len(SECONDS)))
        x += 3 * np.sin(2 * np.pi * np.outer([50, 60], SECONDS)) * (person % 2)
        np.save(f"{person}.npy", x / x.std())  # so the features hold nothing of the class
    listed = {"path": [f"{n}.npy" for n in people], "label": people % 2, "subject": people, "sfreq": 128}
    pd.DataFrame(listed).to_csv("all.csv", index=False)
    job = "window.seconds=1", "features=stats", "features.stats=[std]", "head=ridge", "cv.folds=2"
    printed = cli("train", "data=manifest", "data.root=all.csv", *job, "cv.permutations=1", "out=run")
    (hum,) = (one for one in metrics_of("run")["shortcuts"] if one["name"] == "mains hum")
    assert hum["verdict"] == "cannot tell" and hum["beats_eeg"] and not hum["flagged"]
    assert "Shortcuts: cannot tell. A shortcut beats the EEG" in printed.out
    page = Path("run/report.html").read_text("utf-8")
    assert ">cannot tell</span>" in page and '<p class="banner"><b>A shortcut beats the EEG' in page
    assert "the least that they allow is" in printed.out and "the least that these shuffles allow" in page
    assert "Sensitivity (positive: 1)" in printed.out and "Sensitivity (positive: 1)" in page


def test_many_people_rule_a_shortcut_out():
    people, random = np.arange(200), np.random.default_rng(0)
    names = people.astype(str)
    rows = pd.DataFrame({"recording": names, "subject": names, "label": "", "start_s": 0.0})
    table = FeatureTable(torch.zeros(200, 1), ["x"], rows.assign(age=random.integers(18, 80, 200)))
    splits = [Split(0, fold, people // 40) for fold in range(5)]
    (age,) = find_shortcuts(table, people % 2, people, splits, eeg_score=0.4)
    assert age["verdict"] == "ok" and not age["beats_eeg"]
