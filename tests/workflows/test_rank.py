import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eeg_torch as et
from eeg_torch import plots
from tests.report.page import Page
from tests.runs import metrics_of


def test_the_leaderboard_compares_runs_on_the_same_folds(cli, class_folders):
    job = "train", "data=folder", "data.root=eeg", "data.sfreq=100", "cv.folds=6", "report=false"
    cli(*job, "head=knn", "out=runs/a")
    cli(*job, "head=lssvm", "out=runs/b")
    cli(*job, "head=knn", "head.k=20", "head.class_weight=[9,1]", "out=runs/c")  # always the first class
    cli(*job, "head=knn", "seed=1", "out=runs/d")
    Path("runs/broken").mkdir()
    Path("runs/broken/metrics.json").write_text("{")
    printed = cli("rank", "runs")
    assert "optimistic" in printed.out and "broken" in printed.err

    board = pd.read_csv("runs/leaderboard.csv").set_index("job")
    assert list(board)[: list(board).index("balanced_accuracy")] == [
        "seed",
        "head",
        "head.k",
        "head.class_weight",
    ]
    assert board["balanced_accuracy"].is_monotonic_decreasing
    assert board.loc["c", "accuracy"] == metrics_of("runs/c")["accuracy"]
    assert board["verdict"].to_dict() == {
        "a": "best",
        "b": "not distinct",
        "d": "best on other folds",
        "c": "worse",
    }
    assert "lssvm" in Path("runs/report.html").read_text("utf-8")
    assert "no event F1" in cli("rank", "runs", "by=event_f1", fails=True).err
    assert "Did you mean 'event_f1'" in cli("rank", "runs", "by=event-f1", fails=True).err


def test_detectors_are_ranked_by_event_f1_unless_their_windows_are_asked_for(cli):
    demo = "experiment=detection", "data.subjects=2", "data.minutes=3", "data.sfreq=64"
    cli("train", *demo, "report=false", "out=run")
    for job, f1, accuracy in (("a", 0.5, 0.99), ("b", 0.8, 0.7), ("c", 0.8, 0.9)):
        metrics = metrics_of("run") | {"balanced_accuracy": accuracy}
        metrics["events"]["f1"] = f1
        shutil.copytree("run", f"runs/{job}")
        Path("runs", job, "metrics.json").write_text(json.dumps(metrics))

    assert "Event F1" in cli("rank", "runs").out
    board = pd.read_csv("runs/leaderboard.csv")
    assert board["job"].tolist() == ["c", "b", "a"]
    assert board["difference"].tolist() == pytest.approx([0, 0, -0.3])
    assert board["verdict"].tolist() == ["best", "untested", "untested"]
    assert Page("runs/report.html").after("leaderboard", "Against the best", 2) == ["c", "0.800"]
    (axes,) = plots.leaderboard("runs").axes
    assert axes.collections[0].get_offsets()[:, 0].tolist() == [0.8, 0.8, 0.5]

    cli("rank", "runs", "by=balanced_accuracy")
    board = pd.read_csv("runs/leaderboard.csv")
    assert board["job"].tolist() == ["a", "c", "b"] and board["p_value"][1:].notna().all()


def test_folds_of_one_class_each_are_compared_on_their_pooled_predictions(cli):
    labels = np.repeat(["control", "patient"], [48, 12])
    x = (
        np.random.default_rng(0).standard_normal((60, 1, 64))
        * np.where(labels == "patient", 2, 1)[:, None, None]
    )
    job = {"sfreq": 64, "groups": np.arange(60), "cv": {"folds": "all"}, "report": False}
    job["features"] = {"name": "stats", "stats": ["std"]}
    for k in (3, 59):  # with all rows as neighbours, everyone is a control
        et.train(x, labels, head={"name": "knn", "k": k}, **job).save(f"runs/k{k}")
    cli("rank", "runs")
    best, other = pd.read_csv("runs/leaderboard.csv").itertuples()
    assert (other.balanced_accuracy, other.verdict) == (0.5, "worse")
    assert best.corrected == pytest.approx(best.balanced_accuracy, abs=0.02)


def test_a_folder_without_runs_is_named(cli):
    assert "nowhere" in cli("rank", "nowhere", fails=True).err
