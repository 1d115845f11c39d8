"""The verbs as Python functions."""

import pickle
import random
from html import unescape
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from hydra import initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from scipy.sparse.csgraph import connected_components

import eeg_torch as et
from eeg_torch.data.sets import open_data_set
from tests.runs import metrics_of

LABELS = np.arange(24) % 2
PEOPLE = np.arange(24) // 4
# The classes differ in spread alone.
SIGNALS = np.random.default_rng(0).standard_normal((24, 2, 256)) * (10 + 40 * LABELS[:, None, None])
SPREAD = {"features": {"name": "stats", "windows": 1, "stats": ["std"]}, "progress": False}
QUICK = {**SPREAD, "head": {"name": "knn", "k": 1}, "cv": {"folds": 3}}


def names_in(folder):
    return sorted(file.name for file in Path(folder).iterdir())


@pytest.fixture(scope="module")
def run():
    return et.train(SIGNALS, LABELS, groups=PEOPLE, sfreq=128, channels=["C3", "C4"], **QUICK)


def test_bonn_gives_the_same_predictions_by_every_way(cli, real_data):
    root = real_data / "bonn"
    cli("train", "data=bonn", f"data.root={root}", "task=AB-CD-E", "head=svm", "report=false", "out=run")
    written = pd.read_csv("run/predictions.csv").drop(columns=["recording", "subject"])
    files = [file for letter in "ZONFS" for file in sorted(root.rglob(f"{letter}???.*"))]
    x, y = np.stack([np.loadtxt(file) for file in files]), np.repeat(["AB", "CD", "E"], [200, 200, 100])

    twins = connected_components(np.abs(np.corrcoef(x)) > 0.7)[1]
    for source in (
        {"data": {"name": "bonn", "root": root}, "task": "AB-CD-E"},
        {"x": x[:, None], "y": y, "groups": twins, "sfreq": 173.61},
        {"x": x, "y": y, "sfreq": 173.61},
    ):
        run = et.train(**source, head="svm", report=False)
        assert run.metrics["grouping"]["groups"] == 383
        pd.testing.assert_frame_equal(run.predictions[list(written)], written, check_dtype=False, atol=1e-6)


def test_a_run_holds_scores_predictions_and_a_model(run):
    assert run.metrics["accuracy"] == 1 and run.metrics["grouping"]["kind"] == "subject"
    assert run.predictions["label"].tolist() == LABELS.astype(str).tolist()
    assert run.predictions.groupby("subject")["fold"].nunique().max() == 1
    assert run.model.predict(SIGNALS[:2]).tolist() == ["0", "1"] and run.model.channels == ["C3", "C4"]
    assert "balanced accuracy 1.000" in repr(run)
    assert run.report in unescape(run._repr_html_()) and "<style>" not in run._repr_html_()
    assert et.plots.confusion_matrix(pickle.loads(pickle.dumps(run))).axes


def test_a_saved_run_is_the_commands_and_its_config_trains_again(cli):
    cli(
        "train", "data.subjects=3", "data.recordings=2", "head=knn", "cv.folds=3", "features=dwt", "out=typed"
    )
    run = et.train(data={"subjects": 3, "recordings": 2}, head="knn", cv={"folds": 3}, features="dwt")
    run.save("saved")
    assert names_in("saved") == names_in("typed")
    for name in ("predictions.csv", "model.safetensors"):
        assert Path("saved", name).read_bytes() == Path("typed", name).read_bytes()
    assert metrics_of("saved") == run.metrics == et.Run.load("saved").metrics
    with pytest.raises(et.EEGTorchError, match="already exists"):
        run.save("saved")
    again = et.train(**yaml.safe_load(Path("saved/config.yaml").read_text()), progress=False)
    pd.testing.assert_frame_equal(again.predictions, run.predictions)


def global_state():
    flags = torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark, torch.is_grad_enabled()
    torchs = torch.get_rng_state().tolist(), torch.get_num_threads(), torch.get_float32_matmul_precision()
    others = np.random.get_state()[1].tolist(), random.getstate(), Path.cwd()
    return flags, torchs, others, dict(Singleton._instances), GlobalHydra.instance().hydra


@pytest.mark.parametrize("head", ["svm", {"name": "mlp", "max_epochs": 2}])
def test_nothing_is_written_and_no_global_state_moves(tmp_path, monkeypatch, two_threads, head):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EEG_TORCH_CACHE", str(tmp_path / "cache"))
    with initialize_config_module("hydra.conf", version_base="1.3"):  # the caller's own
        before = global_state()
        run = et.train(SIGNALS, LABELS, sfreq=128, **QUICK | {"head": head})
        et.predict(run, SIGNALS, sfreq=128)
        et.extract(data={"subjects": 1, "recordings": 1})
        assert global_state() == before
    assert not list(tmp_path.iterdir())
    et.extract(SIGNALS, sfreq=128, cache={"enabled": True}, out="f.npz", **SPREAD)
    assert names_in(tmp_path) == ["cache", "f.npz"]


def test_copies_among_arrays_without_groups_share_a_fold():
    noise = np.random.default_rng(1).normal(0, 20, (30, 1, 256))
    x, y = np.concatenate([noise, 1.01 * noise]), np.tile(np.arange(30) % 2, 2)
    keys = {**QUICK, "features": "raw", "report": False}
    table = et.extract(x, sfreq=128, features="raw")
    for run in (et.train(x, y, sfreq=128, **keys), et.train(table, y, **keys)):
        assert run.metrics["grouping"]["groups"] == 30 and run.metrics["accuracy"] < 0.75
        assert run.predictions["fold"][:30].tolist() == run.predictions["fold"][30:].tolist()


def test_extract_cuts_windows_and_keeps_each_rows_origin():
    table = et.extract(
        torch.tensor(SIGNALS), [2, 10] * 12, PEOPLE, sfreq=128, window={"seconds": 1}, **SPREAD
    )
    expected = SIGNALS.reshape(24, 2, 2, 128).std(-1, ddof=1).transpose(0, 2, 1).reshape(48, 2)
    np.testing.assert_allclose(table.features, expected, rtol=1e-5)
    assert table.rows.iloc[3].tolist() == ["row1", "0", "10", 1.0] and table.meta["labels"] == ["2", "10"]


def test_epochs_raws_and_recordings_arrive_in_microvolts():
    info = mne.create_info(["C3", "C4"], 128, "eeg")
    events = np.c_[np.arange(24) * 256, np.zeros(24, int), LABELS + 1]
    epochs = mne.EpochsArray(SIGNALS * 1e-6, info, events, event_id={"low": 1, "high": 2}, verbose="error")
    raws = [mne.io.RawArray(row * 1e-6, info, verbose="error") for row in SIGNALS]
    recordings = [et.Recording(torch.tensor(row), 128, ["C3", "C4"]) for row in SIGNALS]
    for x in (epochs, [epochs[:10], epochs[10:]], raws, recordings):
        table = et.extract(x, channels=["C4"], **SPREAD)
        np.testing.assert_allclose(table.features[:, 0], SIGNALS[:, 1].std(-1, ddof=1), rtol=1e-5)
    run = et.train([epochs[:8], epochs[8:16], epochs[16:]], groups=["a", "b", "c"], **QUICK)
    assert run.predictions["predicted"].tolist() == ["low", "high"] * 12
    assert run.predictions["subject"].tolist() == np.repeat(list("abc"), 8).tolist()


def test_predict_takes_a_run_a_model_or_a_path_and_matches_channels(run, tmp_path):
    run.save(tmp_path)
    swapped = SIGNALS[:, ::-1]
    for model in (run, run.model, tmp_path):
        for lines in (
            et.predict(model, SIGNALS, sfreq=128),
            et.predict(model, swapped, sfreq=128, channels=["C4", "C3"]),
        ):
            assert lines["predicted"].tolist() == LABELS.astype(str).tolist()
    assert et.predict(run, et.extract(SIGNALS, sfreq=128, channels=["C3", "C4"], **SPREAD))[
        "p_1"
    ].tolist() == list(LABELS)


def test_detect_lists_the_events_of_a_recording():
    data = {"subjects": 3, "recordings": 1, "minutes": 4, "sfreq": 128}
    run = et.train(experiment="detection", data=data, report=False)
    night = open_data_set({"name": "demo", "continuous": True, **data, "seed": 11}).entries[0].load()
    with pytest.warns(et.EEGTorchWarning, match="synthetic"):
        events = et.detect(run, night)
        none = et.detect(run, night.signal[None, :, :1280], sfreq=128)
    assert events["onset"].tolist() == pytest.approx([seizure.onset for seizure in night.events], abs=8)
    assert events.attrs["seconds"] == {"row0": 240} and list(none) == list(events) and none.empty


def test_progress_is_a_line_a_task_in_a_log(capsys):
    et.train(SIGNALS, LABELS, sfreq=128, **QUICK | {"progress": True, "report": False})
    assert capsys.readouterr() == ("", "Extracting: 24/24\nCross-validating: 3/3\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": SIGNALS[0, 0]}, r"\(row, channel, time\), not \(256,\)"),
        ({"x": SIGNALS[0]}, "y has 24 values, and x has 2 rows"),
        ({"x": SIGNALS[0], "y": None}, r"not \(2, 256\). Pass x\[None\]"),
        ({"x": SIGNALS[None]}, r"not \(1, 24, 2, 256\)"),
        ({"x": SIGNALS[:0]}, r"not \(0, 2, 256\)"),
        ({"x": SIGNALS.transpose(0, 2, 1)}, "Swap its last two axes"),
        ({"x": SIGNALS.astype(str)}, "real numbers"),
        ({"x": np.where(SIGNALS > 150, np.nan, SIGNALS)}, r"row\d+ holds NaN in channel ch"),
        ({"y": LABELS[1:]}, "y has 23 values, and x has 24 rows"),
        ({"x": SIGNALS[:, 0], "y": LABELS[1:]}, "y has 23 values, and x has 24 rows"),
        ({"y": LABELS[:1]}, "y has 1 values"),
        ({"y": np.eye(2)[LABELS]}, r"y has the shape \(24, 2\)"),
        ({"y": ["a", None] * 12}, "no label for row 1"),
        ({"y": None}, "no labels"),
        ({"groups": PEOPLE[:5]}, "groups has 5 values"),
        ({"sfreq": None}, "sfreq=256"),
        ({"sfreq": -1}, "sfreq must be a number above 0"),
        ({"channels": ["C3"]}, "2 channels, not the 1"),
        ({"haed": "knn"}, "Did you mean 'head'"),
        ({"sfreq": None, "sfrq": 128}, "Did you mean 'sfreq'"),
        ({"group": PEOPLE}, "Did you mean .*'groups'"),
        ({"folds": 3}, "'cv.folds'"),
        ({"cv": {"fold": 3}}, "Did you mean 'folds'"),
        ({"cv": 5}, "options of its own"),
        ({"head": "svn"}, "Did you mean 'svm'"),
        ({"head": {"name": "knn", "K": 3}}, "Did you mean 'k'"),
        ({"head": object()}, "head"),
        ({"features": {"name": "dwt", "wavlet": "db4"}}, "Did you mean 'wavelet'"),
        ({"features": {"branches": [{"measures": ["std"]}], "pol": ["max"]}}, "Did you mean 'pool'"),
        ({"experiment": "recomended"}, "Did you mean 'recommended'"),
        ({"data": "bonn"}, "not both"),
        ({"x": None}, "y and groups go with signals"),
    ],
)
def test_bad_input_gets_one_clear_error(change, message):
    with pytest.raises(et.EEGTorchError, match=message):
        et.train(**{"x": SIGNALS, "y": LABELS, "sfreq": 128, **QUICK} | change)
