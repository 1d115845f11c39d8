"""The papers' methods by recording, through the command."""

from pathlib import Path

import pytest
import torch
import yaml

from eeg_torch import Extractor
from eeg_torch.features.presets import spec_of
from tests.functional.contract import noise
from tests.runs import config_of, metrics_of

LEAST_ON_BONN = {
    "srs_sfs": ("A-E", 98.5),
    "oa_psd": ("AB-CD-E", 95),
    "tqwt": ("A-E", 97.5),
    "fft_infogain": ("D-E", 96),
    "dwt_infogain": ("A-E", 98),
    "wavelet_families": ("ABCD-E", 96),
}
VARIANTS = [f"features=paper/wavelet_families_{name}" for name in ("time", "dct", "rhythms")]
SMALL_DEMO = ["data.subjects=4", "data.recordings=2", "data.seconds=2", "cv.folds=2"]


def accuracy(run):
    return metrics_of(run)["accuracy"]


@pytest.mark.slow
@pytest.mark.parametrize("group", ["recording", "twins"])
@pytest.mark.parametrize("experiment", LEAST_ON_BONN)
def test_accuracy_on_bonn(experiment, group, cli, real_data):
    task, least = LEAST_ON_BONN[experiment]
    data = ["data=bonn", f"data.root={real_data / 'bonn'}", f"task={task}"]
    cli("train", f"experiment={experiment}", *data, f"cv.group={group}", "out=run")
    assert round(100 * accuracy("run"), 3) >= least


@pytest.mark.parametrize("experiment", LEAST_ON_BONN)
def test_an_experiment_learns_the_demo(experiment, cli):
    cli("train", f"experiment={experiment}", *SMALL_DEMO, "out=run")
    assert accuracy("run") > 1 / 3


def test_an_experiment_takes_overrides(cli):
    overrides = ["head=svm", "features.wavelet=sym5", "features.levels=2"]
    cli("train", "experiment=wavelet_families", *overrides, *SMALL_DEMO, "out=run")
    config = yaml.safe_load(Path("run/config.yaml").read_text("utf-8"))
    (branch,) = config["features"]["branches"]
    assert (config["head"]["name"], branch["decomposition"]["wavelet"]) == ("svm", "sym5")
    assert branch["bands"] == ["dwt_a2", "dwt_d2"]


@pytest.mark.parametrize("choice", [*(f"experiment={name}" for name in LEAST_ON_BONN), *VARIANTS])
def test_the_features_suit_low_rates_and_short_windows(choice):
    features = config_of("train", choice)["features"]
    for sfreq, samples in [(64, 128), (173.61, 178), (1024, 1024)]:
        x = noise(2, 2, samples, dtype=torch.float32)
        x[1] = 0.1
        assert Extractor(spec_of(features), sfreq)(x).isfinite().all()
