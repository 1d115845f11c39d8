"""Names, references and units that users bring, from the command to the saved model."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eeg_torch as et
from eeg_torch.data.task import parse_task
from tests.runs import metrics_of

QUICK = ("data=folder", "data.sfreq=100", "features=stats")
TRAIN = ("train", *QUICK, "head=ridge", "cv.folds=2", "report=false", "out=run")


def save_classes(root, classes, scale=20.0):
    """Four recordings a class, with the channels C3, C4 and Cz. Returns them in the order of their names."""
    signals = scale * np.random.default_rng(0).standard_normal((len(classes), 4, 3, 200))
    for name, own in zip(sorted(classes), signals, strict=True):
        Path(root, name).mkdir(parents=True)
        for number, signal in enumerate(own):
            pd.DataFrame(signal.T, columns=["C3", "C4", "Cz"]).to_csv(
                f"{root}/{name}/{number}.csv", index=False
            )
    return signals.reshape(-1, 3, 200)


def test_a_model_keeps_the_average_reference_of_its_own_channels(cli):
    picked = save_classes("eeg", "ab")[:, :2]
    cli(*TRAIN, "data.root=eeg", "data.channels=[C3,C4]", "data.montage=average")
    model = et.load_model("run")
    referenced = picked - picked.mean(1, keepdims=True)
    expected = model.predict_features(model.extractor(referenced)).numpy()

    np.testing.assert_allclose(model.predict_proba(picked), expected, atol=1e-4)
    for option in ("data.montage=average", "data.channels=[C3,C4,Cz]"):
        cli("predict", "model=run", *QUICK[:2], "data.root=eeg", option, "out=p.csv", "overwrite=true")
        np.testing.assert_allclose(pd.read_csv("p.csv")[["p_a", "p_b"]], expected, atol=1e-4)


def test_a_stream_is_given_the_average_reference_too(cli):
    signal = np.concatenate(save_classes("eeg", ["rest", "seizure"]), axis=-1)
    cli(*TRAIN, "data.root=eeg", "data.montage=average")
    found = []
    for stream in (signal - signal.mean(0), signal + 500):
        detector = et.StreamingDetector(et.load_model("run"), threshold=0.01, least_s=0)
        (event,) = [*detector.push(stream), *detector.finish()]
        found.append((event.onset, event.duration, event.confidence))
    assert found[1] == pytest.approx(found[0], abs=1e-3)


def test_names_that_look_like_references_work_as_typed(cli):
    save_classes("eeg ${y}", ["${x}", "b", "c"])
    cli(*TRAIN, "data.root=eeg ${y}", "task=${x}-b")
    assert et.load_model("run").classes == ["${x}", "b"]

    extract = ("extract", *QUICK, "data.root=eeg ${y}")
    assert r"write \${z}" in cli(*extract, "out=${z}.npz", fails=True).err
    cli(*extract, r"out=\${z}.npz")
    assert Path("${z}.npz").is_file()


@pytest.mark.parametrize(("task", "first"), [("10-2", ["10"]), ("1+0-2", ["1", "0"]), ("01-2", ["0", "1"])])
def test_a_whole_label_comes_before_merged_characters(task, first):
    assert list(parse_task(task, ["0", "1", "2", "10"]).values()) == [first, ["2"]]


def test_one_warning_for_many_files_is_counted(cli):
    save_classes("eeg", "ab", scale=2e-5)
    lines = cli("extract", *QUICK, "data.root=eeg", "out=f.npz").err.splitlines()
    *named, rest = [line for line in lines if "in volts" in line]
    assert len(named) == 5
    assert "for 3 more file(s)" in rest


def test_a_list_of_one_needs_no_brackets(cli):
    save_classes("eeg", "a")
    cli("extract", *QUICK, "data.root=eeg", "features.preprocess=remove_mains", "plugins=null", "out=f.npz")
    (step,) = et.load_features("f.npz").meta["extractor"]["preprocess"]
    assert step["name"] == "remove_mains"


def test_finer_groups_are_not_offered_where_there_are_none(cli):
    save_classes("eeg", "ab")
    assert cli(*TRAIN, "data.root=eeg", "cv.folds=10", fails=True).err.endswith("Set cv.folds=8.\n")


def test_a_console_that_lacks_a_character_gets_its_escape(cli, class_folders, monkeypatch):
    (class_folders / "slow").rename(class_folders / "发作")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", console)
        cli("list")
        cli("train", "data=folder", "data.root=eeg", "data.sfreq=100", "head=knn", "report=false", "out=run")
    assert rb"\u53d1\u4f5c" in console.buffer.getvalue()
    assert "发作" in metrics_of("run")["classes"]
