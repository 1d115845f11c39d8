"""Exported files: training and predicting from them, shards and sub-bands."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pywt
import torch

import eeg_torch as et
from tests.runs import metrics_of

DATA = "data=folder", "data.root=eeg", "data.sfreq=100"


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_training_from_a_file_equals_training_from_the_recordings(cli, class_folders, ending):
    shutil.copy(class_folders / "slow" / "slow0.txt", class_folders / "slow" / "twin.txt")
    options = "task=slow-fast", "head=knn", "cv.folds=3"
    cli("train", *DATA, "window.seconds=2", *options, "out=direct")
    cli("extract", *DATA, "window.seconds=2", f"out=f.{ending}")
    cli("train", "data=features", f"data.root=f.{ending}", *options, "out=stored")
    assert Path("stored/predictions.csv").read_text() == Path("direct/predictions.csv").read_text()
    grouping = metrics_of("stored")["grouping"]
    assert (grouping["kind"], grouping["recordings"], grouping["groups"]) == ("twins", 25, 24)

    cli("predict", "model=stored", *DATA, "out=signals.csv")
    cli("predict", "model=direct", "data=features", f"data.root=f.{ending}", "out=rows.csv")
    pd.testing.assert_frame_equal(pd.read_csv("signals.csv"), pd.read_csv("rows.csv"))


def test_options_for_signals_are_refused_for_a_feature_file(cli, class_folders):
    cli("extract", *DATA, "out=f.npz")
    assert (
        "window.seconds"
        in cli("train", "data=features", "data.root=f.npz", "window.seconds=1", fails=True).err
    )
    cli("train", *DATA, "features=stats", "cv.folds=2", "out=run")
    assert "lacks" in cli("predict", "model=run", "data=features", "data.root=f.npz", fails=True).err


def test_shards_load_as_the_table_of_a_single_run(cli, class_folders):
    job = "extract", *DATA, "window.seconds=1", "cache.enabled=false"
    cli(*job, "out=whole.parquet")
    for index in range(5):
        cli(*job, "shard.count=5", f"shard.index={index}", "out=parts.parquet")
    whole, joined = et.load_features("whole.parquet"), et.load_features("parts.parquet")
    torch.testing.assert_close(joined.features, whole.features)
    pd.testing.assert_frame_equal(joined.rows, whole.rows)
    assert (joined.columns, joined.meta) == (whole.columns, whole.meta)


def test_the_sub_bands_themselves_can_be_exported(cli, class_folders):
    cli(
        "extract",
        *DATA,
        "features=dwt",
        "features.wavelet=db4",
        "features.levels=3",
        "export.subbands=true",
        "out=f.h5",
    )
    expected = pywt.wavedec(np.loadtxt(class_folders / "fast" / "fast0.txt"), "db4", level=3)
    for band, coefficients in zip(et.load_features("f.h5").subbands().values(), expected, strict=True):
        np.testing.assert_allclose(band[0, 0], coefficients, atol=1e-4)


def test_axes_can_be_kept(cli):
    job = "extract", "data.subjects=1", "data.recordings=1", "features=stats"
    cli(*job, "out=flat.npz")
    cli(*job, "export.keep_axes=true", "out=axes.npz")
    flat, axes = np.load("flat.npz")["features"], np.load("axes.npz")["features"]
    assert axes.shape[:2] == (3, len(et.load_features("flat.npz").meta["channels"]))
    np.testing.assert_array_equal(axes.reshape(3, -1), flat)
