import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from sklearn.metrics import accuracy_score, cohen_kappa_score

import eeg_torch as et
from tests.runs import metrics_of


def folder(root):
    return "data=folder", f"data.root={root}", "data.sfreq=100"


@pytest.mark.parametrize("head", ["knn", "svm", "lssvm", pytest.param("mlp", marks=pytest.mark.slow)])
def test_bonn_reaches_92_percent_with_twins_together(cli, real_data, head):
    bonn = "data=bonn", f"data.root={real_data / 'bonn'}"
    cli("train", *bonn, "task=AB-CD-E", "features=tqwt", f"head={head}", "out=run")
    metrics = metrics_of("run")
    assert (metrics["grouping"]["kind"], metrics["grouping"]["groups"]) == ("twins", 383)
    assert metrics["accuracy"] >= 0.92


def test_false_classes_score_at_chance_unless_windows_leak(cli, real_data, tmp_path):
    files = sorted(path for path in (real_data / "bonn").rglob("*") if path.suffix.lower() == ".txt")
    for place, index in enumerate(np.random.default_rng(0).permutation(len(files))):
        target = tmp_path / "dealt" / f"class{place % 5}" / files[index].name
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(files[index].read_bytes())
    job = "train", "data=folder", "data.root=dealt", "data.sfreq=173.61", "window.samples=512", "head=knn"
    cli(*job, "features.windows=1", "out=grouped")
    assert metrics_of("grouped")["accuracy"] == pytest.approx(0.2, abs=0.05)
    assert "cv.group=none" in cli(*job, "features.windows=1", "cv.group=none", "out=leaky").err
    assert metrics_of("leaky")["accuracy"] > 0.35


def test_a_run_folder_holds_scores_that_its_predictions_bear_out(cli):
    printed = cli("train", "data.subjects=4", "data.recordings=4", "cv.folds=4", "head=knn", "out=run")
    metrics, lines = metrics_of("run"), pd.read_csv("run/predictions.csv")
    assert metrics["synthetic"] and "synthetic" in printed.out
    assert list(lines)[:7] == ["recording", "subject", "start_s", "fold", "label", "predicted", "p_normal"]
    assert lines.groupby("subject")["fold"].nunique().max() == 1
    assert metrics["accuracy"] == pytest.approx(accuracy_score(lines["label"], lines["predicted"]))
    assert metrics["kappa"] == pytest.approx(cohen_kappa_score(lines["label"], lines["predicted"]), abs=1e-6)
    assert yaml.safe_load(Path("run/config.yaml").read_text())["head"]["name"] == "knn"
    assert [path.name for path in Path().iterdir()] == ["run"]


def test_without_out_the_run_goes_to_hydras_folder(cli, class_folders):
    cli("train", *folder(class_folders), "head=knn", "cv.holdout=0.25")
    (run,) = Path("outputs").glob("*/*")
    assert len(pd.read_csv(run / "predictions.csv")) == 6
    assert re.fullmatch(r"\d\d-\d\d-\d\d-\d{6}", run.name)  # so that two runs in one second both work


def test_a_tables_rows_are_never_pooled_by_their_label(cli):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 32))).add_prefix("X")
    rows.assign(label=["rest", "task"] * 20, subject=np.repeat(list("abcd"), 10)).to_csv("t.csv", index=False)
    table = "data=table", "data.root=t.csv", "data.sfreq=64", "cv.folds=2"
    cli("train", *table, "features=stats", "out=run")
    assert json.loads(Path("run/metrics.json").read_text())["by_recording"] is None
    assert "order in time" in cli("train", "experiment=detection", *table, fails=True).err


def test_a_saved_model_predicts_the_same_in_a_new_process(cli, class_folders):
    cli("train", *folder(class_folders), "window.seconds=2", "cv.folds=3", "out=run")
    command = "predict", "model=run/model.safetensors", *folder(class_folders)
    cli(*command, "out=here.csv")
    subprocess.run([sys.executable, "-m", "eeg_torch", *command, "out=there.csv"], check=True)
    assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()

    lines = pd.read_csv("there.csv")
    assert len(lines) == 48 and (lines["predicted"] == lines["label"]).all()
    model = et.load_model("run")
    windows = torch.tensor(np.loadtxt(class_folders / "fast" / "fast0.txt")).view(2, 1, 200)
    written = lines[lines["recording"].str.contains("fast0")][["p_fast", "p_slow"]]
    assert model.classes == ["fast", "slow"]
    assert list(model.predict(windows)) == ["fast", "fast"]
    np.testing.assert_allclose(model.predict_proba(windows), written, atol=1e-5)


def test_extract_writes_a_file_that_plain_numpy_opens(cli, class_folders):
    cli(
        "extract",
        *folder(class_folders),
        "features=stats",
        "features.windows=1",
        "window.seconds=1",
        "out=f.npz",
    )
    with np.load("f.npz") as stored:
        assert {"features", "columns", "recording", "subject", "label", "start_s", "meta"} <= set(stored)
        assert stored["features"].dtype == np.float32 and len(stored["features"]) == 96
        assert stored["start_s"][:5].tolist() == [0, 1, 2, 3, 0]
        column = [name.endswith("/std") for name in stored["columns"]].index(True)
        expected = np.loadtxt(class_folders / "fast" / "fast0.txt").reshape(4, 100).std(1, ddof=1)
        np.testing.assert_allclose(stored["features"][:4, column], expected, rtol=1e-5)


def test_class_names_stay_text_in_the_predictions(cli, class_folders):
    (class_folders / "fast").rename(class_folders / "=SUM(1)")
    printed = cli("train", *folder(class_folders), "head=knn", "cv.folds=2", "out=run")
    assert "=SUM(1)" in printed.out
    assert set(pd.read_csv("run/predictions.csv")["label"]) == {"'=SUM(1)", "slow"}


def test_a_plugin_adds_a_measure(cli, class_folders):
    Path("own_measures.py").write_text(
        "from eeg_torch.features.parts import register_measure\n"
        "@register_measure('own_last', formula='x[n-1]', source='', flat=0)\n"
        "def last(window):\n"
        "    return window.centred[..., -1]\n"
    )
    options = "features=stats", "features.windows=1", "features.stats=[own_last]", "plugins=[own_measures]"
    command = [sys.executable, "-m", "eeg_torch", "extract", *folder(class_folders), *options, "out=f.npz"]
    subprocess.run(command, check=True)
    signal = np.loadtxt(class_folders / "fast" / "fast0.txt")
    assert np.load("f.npz")["features"][0, 0] == pytest.approx(signal[-1] - signal.mean(), abs=1e-4)
