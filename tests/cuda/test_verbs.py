"""Each verb on the simulated device, against the CPU. All data but Bonn is synthetic."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import eeg_torch as et
from eeg_torch.features.presets import preset_names
from eeg_torch.models.base import HEADS
from eeg_torch.workflows import doctor, kernel_report


@pytest.fixture
def both(sim, cli):
    """Runs a command on each device. DEVICE in an argument stands for it."""

    def run(*arguments):
        with sim.counting() as cost:
            for device in ("cpu", "cuda"):
                cli(*(own.replace("DEVICE", device) for own in arguments), f"device={device}")
        assert cost.launches > 10 and not cost.hazards
        return cost

    return run


@pytest.fixture
def data(class_folders):
    return ["data=folder", f"data.root={class_folders}", "data.sfreq=100"]


def assert_same_predictions(name):
    ours, theirs = (pd.read_csv(name.replace("DEVICE", device)) for device in ("cuda", "cpu"))
    pd.testing.assert_frame_equal(ours, theirs, atol=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        "head=svm cv.repeats=2 cv.permutations=1",
        "head=svm head.max_rows=10",
        "head=lssvm +tune.grid.c=[1,10] tune.folds=2 steps=[standardize,pca]",
        "experiment=recommended window.seconds=2 align=recording",
        "experiment=recommended",
        "head=forest resample=64 filter.highpass=1 filter.notch=20",
    ],
)
def test_train_and_predict(both, data, keys):
    both("train", *data, *keys.split(), "cv.folds=3", "out=DEVICE")
    if "forest" not in keys and "align" not in keys:  # rounding moves a split; aligned rows are all alike
        assert_same_predictions("DEVICE/predictions.csv")
    both("predict", *data, "model=cuda/model.safetensors", "out=DEVICE.csv")
    assert_same_predictions("DEVICE.csv")


def test_a_network_from_disk_is_resumed_and_fine_tuned(sim, cli, data):
    train = ["train", *data, "experiment=deep", "head.max_epochs=2", "head.filters=2", "cv.folds=2"]
    train += ["device=cuda:1", *(f"trainer.augment.{kind}=0.1" for kind in ("shift", "band", "span", "mix"))]
    cli(*train, "trainer.sampling=balanced", "trainer.disk=true", "out=first")
    expected = Path("first/predictions.csv").read_text()
    cli(*train, "trainer.sampling=balanced", "trainer.resume=true", "overwrite=true", "out=first")
    assert Path("first/predictions.csv").read_text() == expected
    cli(*train, "trainer.start_from=first", "trainer.freeze=true", "out=second")
    assert json.loads(Path("second/metrics.json").read_text())["device"].startswith("cuda:1")


def test_extract_resamples_and_filters_on_the_device(both, data):
    cost = both("extract", *data, "features=raw", "resample=64", "filter.lowpass=20", "out=DEVICE.npz")
    assert {"functional/resampling.py", "functional/fourier.py"} <= {
        own.split(":")[0] for own in cost.launch_lines
    }
    np.testing.assert_allclose(*(np.load(f"{own}.npz")["features"] for own in ("cuda", "cpu")), atol=1e-3)


def test_the_mode_of_filtered_bands_is_the_same_on_both(sim, real_data):
    keys = {"data": {"name": "bonn", "root": real_data / "bonn"}, "features": "paper/fft_infogain"}
    ours, theirs = (et.extract(**keys, device=device).features for device in ("cuda", "cpu"))
    torch.testing.assert_close(ours, theirs, atol=0.01, rtol=1e-4)


def test_detect(both):
    data = "data=demo_continuous", "data.subjects=3", "data.recordings=1", "data.minutes=4"
    both("train", *data, "experiment=detection", "cv.folds=3", "out=DEVICE")
    both("detect", *data, "model=cuda", "out=DEVICE-events")
    ours, theirs = (
        [own.read_text() for own in sorted(Path(f"{device}-events").rglob("*.tsv"))]
        for device in ("cuda", "cpu")
    )
    assert len(ours) == 3 and [len(own.splitlines()) for own in ours] == [
        len(own.splitlines()) for own in theirs
    ]


def test_a_sweep_is_ranked(sim, cli, data):
    cli("train", "-m", *data, "head=knn,ridge", "cv.folds=2", "device=cuda", "out=sweep")
    assert "ridge" in cli("rank", "sweep").out


def test_reproduce(both, real_data):
    both("reproduce", "paper=dp_pca", f"data.root={real_data / 'bonn'}", "out=DEVICE")
    ours, theirs = (pd.read_csv(f"{device}/reproduction.csv") for device in ("cuda", "cpu"))
    pd.testing.assert_frame_equal(ours.select_dtypes("number"), theirs.select_dtypes("number"), atol=1.1)


def test_doctor_writes_a_line_for_each_preset_and_head(sim, cli, monkeypatch):
    monkeypatch.setattr(doctor, "compare_with_cpu", partial(doctor.compare_with_cpu, rows=48))
    monkeypatch.setattr(kernel_report, "_SHAPE", (2, 2, 512))
    assert "| head=svm | ok |" in cli("doctor").out
    _, checks, kernels, _, speeds = Path("eeg-torch-doctor.md").read_text().split("\n\n")
    assert kernels.count("| no | Triton cannot be imported") == 5
    assert speeds.count("| torch code |") == len(preset_names()) and "fails" not in speeds
    lines = [line.split(" | ") for line in checks.splitlines()[2:]]
    expected = {*(f"features={name}" for name in preset_names()), *(f"head={name}" for name in HEADS)}
    assert {line[0][2:] for line in lines} == expected | {"transforms", "steps"}
    assert all(line[1] == "ok" and float(line[3]) > 0 and float(line[4][:-1]) >= 0 for line in lines)
