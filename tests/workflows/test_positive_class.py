import shlex

import numpy as np
import pandas as pd
import pytest

from eeg_torch.data.task import better_task
from eeg_torch.workflows.inspect import inspect
from tests.runs import metrics_of


@pytest.mark.parametrize(
    ("positive", "negative"),
    [
        ("adhd", "control"),
        ("AD", "HC"),
        ("Target", "NonTarget"),
        ("target", "non-target"),
        ("seizure", "no_seizure"),
        ("ictal", "interictal"),
        ("abnormal", "normal"),
        ("deviant", "standard"),
        ("patients", "volunteers"),
    ],
)
def test_what_is_to_be_found_comes_last(positive, negative):
    assert better_task([positive, negative]) == f"{negative}-{positive}"
    assert better_task([negative, positive]) is None


@pytest.mark.parametrize(
    "classes", [["left", "right"], ["0", "1"], ["ad", "control", "ftd"], ["face", "nose"]]
)
def test_other_classes_keep_their_order(classes):
    assert better_task(classes) is None


@pytest.mark.parametrize("patients", ["adhd", "Alzheimer's (mild)"])
def test_training_names_the_key_that_inspect_proposes(cli, patients):
    for person, x in enumerate(np.random.default_rng(0).standard_normal((8, 1, 256))):
        np.save(f"{person}.npy", x)
    listed = {"path": [f"{n}.npy" for n in range(8)], "label": [patients, "control"] * 4, "sfreq": 128}
    pd.DataFrame(listed).to_csv("all.csv", index=False)
    words = shlex.split(cli("inspect", "all.csv").out.splitlines()[-1])
    (task,) = (word for word in words if word.startswith("task="))
    job = "data=manifest", "data.root=all.csv", "features=stats", "head=ridge", "cv.folds=2", "report=false"
    printed = cli("train", *job, "out=plain")
    assert "Sensitivity (positive: control)" in printed.out and shlex.quote(task) in printed.err
    assert "The positive class" not in cli("train", *job, task, "out=run").err
    assert metrics_of("run")["positive_class"] == patients


@pytest.mark.slow
def test_inspect_makes_adhd_positive(real_data):
    assert "task=control-adhd" in inspect(str(real_data / "people/adhd.csv"), {}).command
