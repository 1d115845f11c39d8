"""Bad input gets one message and a non-zero exit, and leaves nothing behind."""

from pathlib import Path

import numpy as np
import pytest
import torch

FOLDER = "data=folder data.root=eeg data.sfreq=100"
no_gpu = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without a GPU")


def refusal(cli, command):
    before = set(Path().rglob("*"))
    lines = cli(*command.split(), fails=True).err.splitlines()
    (message,) = [line for line in lines if not line.startswith("Extracting: ")]
    assert message.startswith("error: ")
    assert set(Path().rglob("*")) == before
    return message


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("trian", "Did you mean 'train'"),
        ("train data=bonn data.root=nowhere", "nowhere"),
        ("train data=bon", "Did you mean 'bonn'"),
        ("train head=svn", "Did you mean 'svm'"),
        ("train cv.fold=3", "Did you mean 'cv.folds'"),
        ("train folds=3", "Did you mean 'cv.folds'"),
        ("train features=dwt features.wavlet=db4", "Did you mean 'features.wavelet'"),
        ("train +cv.colour=red", "colour"),
        ("train cv=5", "cv.KEY=VALUE"),
        ("train head=knn head.k=0", "head.k"),
        ("train head=knn,svm", "Add -m"),
        ("train seed=one", "seed"),
        (f"train seed={10**22}", "below 2**63"),
        ("train bonn", "KEY=VALUE"),
        ("train ~seed", "cannot be removed"),
        ("train ~head", "+head.name="),
        ("train --folds=3", "KEY=VALUE"),
        ("train steps=[standardize", "brackets"),
        ("train device=gpu", "cuda:N"),
        pytest.param("train device=cuda", "device=cpu", marks=no_gpu),
        pytest.param("doctor device=cuda", "device=cpu", marks=no_gpu),
        (f"train {FOLDER} task=slow-quick", "quick"),
        (f"train {FOLDER} window.seconds=60", "too short"),
        (f"train {FOLDER} window.samples=3", "3 samples"),
        (f"train {FOLDER} features.levels=40", "levels"),
        (f"train {FOLDER} features=dwt features.wavelet=db44", "db44"),
        (f"train {FOLDER} cv.folds=30", "cv.folds="),
        (f"train {FOLDER} out=eeg/slow/slow0.txt", "not a writable folder"),
        ("train data=folder data.root=eeg", "data.sfreq"),
        ("train data=folder data.root=eeg/slow data.sfreq=100", "two classes"),
        (f"extract {FOLDER} out=features.xyz", ".npz"),
        (f"predict {FOLDER}", "model="),
        (f"predict {FOLDER} model=absent", "absent"),
        (f"predict {FOLDER} model=eeg/slow/slow0.txt", "not a model file"),
        ("list measure", "Did you mean 'measures'"),
    ],
)
def test_the_message_names_the_cause(cli, class_folders, command, named):
    assert named in refusal(cli, command)


def test_an_empty_class(cli, class_folders):
    (class_folders / "vacant").mkdir()
    assert "vacant" in refusal(cli, f"train {FOLDER}")


def test_a_nan_names_its_file_and_time_or_is_dropped(cli, class_folders):
    signal = np.loadtxt(class_folders / "slow" / "slow3.txt")
    signal[250] = np.nan
    np.savetxt(class_folders / "slow" / "slow3.txt", signal)
    command = f"extract {FOLDER} window.seconds=1 out=f.npz"
    message = refusal(cli, command)
    assert "slow3" in message and "2.5 s" in message
    assert "left out" in cli(*command.split(), "window.nonfinite=drop").err
    assert len(np.load("f.npz")["features"]) == 95


def test_nothing_is_overwritten_unasked(cli, class_folders):
    Path("f.npz").write_text("mine")
    assert "overwrite=true" in refusal(cli, f"extract {FOLDER} out=f.npz")
    assert Path("f.npz").read_text() == "mine"
    cli(*f"extract {FOLDER} out=f.npz overwrite=true".split())
    assert len(np.load("f.npz")["features"]) == 24


def test_a_failed_save_leaves_no_part_of_a_run(cli, class_folders, monkeypatch):
    def disk_full(model, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("eeg_torch.workflows.run.save_model", disk_full)
    assert "No space left" in cli(*f"train {FOLDER} cv.folds=2 out=run".split(), fails=True).err
    assert not Path("run").exists()
