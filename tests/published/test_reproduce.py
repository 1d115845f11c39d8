"""The reproduce verb."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eeg_torch.published.papers import PAPERS
from eeg_torch.published.study_job import train_config
from tests.runs import config_of, metrics_of

HEADER = "paper,task,variant,head,printed,as_published,control,by_recording"


@pytest.fixture
def small_bonn(tmp_path):
    """Synthetic sets A and E of ten recordings, whose amplitudes overlap."""
    generator = np.random.default_rng(0)
    (tmp_path / "bonn").mkdir()
    for letter, least in (("Z", 20), ("S", 35)):
        for number in range(1, 11):
            values = generator.normal(0, least + 3 * number, 4097).astype(int)
            (tmp_path / "bonn" / f"{letter}{number:03}.txt").write_text("\n".join(map(str, values)))
    return f"data.root={tmp_path / 'bonn'}"


def keep_cells(monkeypatch, paper, wanted):
    """Cuts a paper's tables down to the studies and cells that a test looks at."""
    studies = list(PAPERS[paper]())
    for study in studies:
        study.cells[:] = filter(wanted, study.cells)
    monkeypatch.setitem(PAPERS, paper, lambda: studies)


def lines():
    return pd.read_csv("tables/reproduction.csv")


def trained(cli, *overrides):
    cli("train", "data=bonn", "task=A-E", "cv.group=recording", *overrides, "out=run", "overwrite=true")
    return metrics_of("run")["accuracy"]


def test_the_files_hold_a_papers_tables(cli, small_bonn, one_thread, monkeypatch):
    keep_cells(monkeypatch, "fft_infogain", lambda cell: cell.task in ("A-E", "B-E"))
    printed = cli("reproduce", "paper=fft_infogain", small_bonn, "seed=3", "out=tables")
    assert Path("tables/reproduction.csv").read_text("utf-8").splitlines()[0] == HEADER
    table = lines()
    assert set(table["task"]) == {"A-E"}
    assert table["printed"].tolist() == [0.986, 1, 1, 1, 0.9902, 0.9952]
    assert table["variant"].str.endswith("(too small to quote)").all()
    assert table["control"].iloc[5] == pytest.approx(table["control"][:5].mean(), abs=1e-5)
    assert "Tasks with set B are left out" in printed.err
    assert "Reproducing fft_infogain: 6/6" in printed.err
    assert f"{table['control'][1]:.4f}" in printed.out
    assert f"{table['control'][4]:.4f}" in Path("tables/reproduction.md").read_text("utf-8")

    theta = "++features.branches.0.bands=[fft_theta]"
    assert 0.5 < table["by_recording"][3] < 1
    assert table["by_recording"][3] == trained(cli, "experiment=fft_infogain", theta, small_bonn, "seed=3")
    assert (
        "already exists" in cli("reproduce", "paper=fft_infogain", small_bonn, "out=tables", fails=True).err
    )


def test_by_recording_on_windows_is_what_train_gives(cli, small_bonn, one_thread, monkeypatch):
    keep_cells(monkeypatch, "iterative_filtering", lambda cell: cell.head == "c45")
    studies = PAPERS["iterative_filtering"]()
    studies[0].overrides[:] = ["window.samples=500"]
    cli("reproduce", "paper=iterative_filtering", small_bonn, "out=tables")
    expected = trained(cli, "experiment=iterative_filtering", "window.samples=500", "head=c45", small_bonn)
    assert lines()["by_recording"].tolist() == [pytest.approx(expected)]


@pytest.mark.slow
@pytest.mark.parametrize("alone", [True, False])
def test_the_bern_sample_adds_a_marked_task(alone, cli, small_bonn, real_data, one_thread, monkeypatch):
    keep_cells(
        monkeypatch, "tqwt", lambda cell: (cell.variant, cell.head) == ("sub-band 5 on training rows", "knn")
    )
    bern = real_data / "bern"
    data = ["data=bern", f"data.root={bern}"] if alone else [small_bonn, f"bern.root={bern}"]
    cli("reproduce", "paper=tqwt", *data, "out=tables")
    table = lines()
    assert table["task"].tolist() == (["F-N"] if alone else ["A-E", "F-N"])
    assert table["variant"].iloc[-1].endswith("(too small to quote)")
    assert table.iloc[-1][["printed", "as_published", "control"]].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["paper=tqtw"], "Did you mean 'tqwt'"),
        (["data=folder"], "train experiment=NAME"),
        (["data=bern", "paper=oa_psd"], "only tqwt has"),
        (["data=bern", "bern.root=other"], "its folder is data.root"),
        (["paper=dp_pca"], "Nothing can be reproduced"),
    ],
)
def test_a_job_that_cannot_be_done_says_why_and_writes_nothing(arguments, message, cli, small_bonn):
    assert message in cli("reproduce", *arguments, small_bonn, "out=tables", fails=True).err
    assert not Path("tables").exists()


def test_a_cut_recording_or_a_tiny_set_is_named(cli, small_bonn):
    for number in (2, 3, 4):
        Path(f"bonn/S00{number}.txt").write_text("1\n2\n" * 100)
    assert "S002 has 200 samples" in cli("reproduce", small_bonn, "out=tables", fails=True).err
    skipping = cli("reproduce", small_bonn, "unreadable=skip", "out=tables", fails=True)
    assert "Set E of bonn has 7 readable recordings" in skipping.err


def test_overrides_mean_what_they_mean_to_hydra():
    overrides = [
        "experiment=wavelet_families",
        "features=paper/wavelet_families_rhythms",
        "features.levels=2",
        "++features.branches.0.bands=[butter_beta_dwt_a2]",
        "head=mlp",
        "head.learning_rate=0.02",
    ]
    ours, hydras = train_config("wavelet_families", tuple(overrides[1:])), config_of("train", *overrides)
    assert ours["features"] == {"name": "paper/wavelet_families_rhythms", **hydras["features"]}
    assert (ours["head"], ours["steps"]) == (hydras["head"], hydras["steps"])
