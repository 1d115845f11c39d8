"""Each file opens in its own ecosystem's reader, with equal numbers."""

import json

import arff
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import torch
from safetensors import safe_open

from eeg_torch.features.formats import save_features
from tests.features.formats.tables import AWKWARD, COLUMNS, sample, table_of

TEXTS = ("columns", "recording", "subject", "label", "channels", "feature_names")


def with_numpy(path):
    with np.load(path) as stored:
        return {**stored, "meta": json.loads(stored["meta"].item())}


def with_safetensors(path):
    with safe_open(path, "pt") as stored:
        numbers = {name: stored.get_tensor(name) for name in ("features", "start_s")}
        return numbers | {name: json.loads(text) for name, text in stored.metadata().items()}


def with_h5py(path):
    with h5py.File(path) as file:
        fields = {name: (data.asstr() if name in TEXTS else data)[()] for name, data in file.items()}
        return fields | {"meta": json.loads(file.attrs["meta"])}


def with_scipy(path):
    stored = scipy.io.loadmat(path, squeeze_me=True)
    return stored | {"meta": json.loads(stored["meta"])}


ARRAY_READERS = {
    ".npz": with_numpy,
    ".safetensors": with_safetensors,
    ".pt": lambda path: torch.load(path, weights_only=True),
    ".h5": with_h5py,
    ".mat": with_scipy,
}


@pytest.mark.parametrize("keep_axes", [False, True])
@pytest.mark.parametrize("ending", ARRAY_READERS)
def test_array_formats(tmp_path, ending, keep_axes):
    table = sample()
    save_features(table, tmp_path / f"f{ending}", keep_axes)
    stored = ARRAY_READERS[ending](tmp_path / f"f{ending}")
    expected = table.features.numpy().reshape((6, 2, 3) if keep_axes else (6, 6))
    np.testing.assert_array_equal(np.asarray(stored["features"]), expected, strict=True)
    assert list(stored["columns"]) == COLUMNS
    assert {name: list(stored[name]) for name in table.rows} == table.rows.to_dict("list")
    assert (stored["meta"]["format_version"], stored["meta"]["sfreq"]) == (1, 173.61)
    if keep_axes:
        assert list(stored["channels"]) == ["C3", "C4"]
        assert list(stored["feature_names"]) == ["signal/w1/min", "signal/w1/max", "signal/w1/std"]


FRAME_READERS = {
    "f.parquet": pd.read_parquet,
    "f.csv": pd.read_csv,
    "f.arff": lambda path: pd.DataFrame(scipy.io.arff.loadarff(path)[0]).map(
        lambda cell: cell.decode() if isinstance(cell, bytes) else cell
    ),
}


@pytest.mark.parametrize("name", FRAME_READERS)
def test_flat_formats(tmp_path, name):
    table = sample()
    save_features(table, tmp_path / name)
    frame = FRAME_READERS[name](tmp_path / name)
    np.testing.assert_array_equal(frame[COLUMNS].to_numpy(np.float32), table.features.numpy())
    assert frame.drop(columns=COLUMNS).to_dict("list") == table.rows.to_dict("list")


def test_arff_keeps_awkward_text_for_liac_arff(tmp_path):
    values = [[0.1, np.nan, -np.inf]] * len(AWKWARD)
    save_features(table_of(values, ["Fp1 é/a", "b(k=1)", "c"], AWKWARD, label=AWKWARD), tmp_path / "f.arff")
    stored = arff.loads((tmp_path / "f.arff").read_text("utf-8"))
    assert [name for name, _ in stored["attributes"]][3:] == ["Fp1 é/a", "b(k=1)", "c", "label"]
    assert [row[-1] for row in stored["data"]] == [text or None for text in AWKWARD]
    assert stored["data"][0] == ["=1+1", "s0", 0, 0.1, None, -np.inf, "=1+1"]


def test_no_text_cell_of_a_csv_is_a_formula(tmp_path):
    save_features(table_of([[-1.5]] * 3, ["=a"], label=["=1+1", "@b", "007"]), tmp_path / "f.csv")
    frame = pd.read_csv(tmp_path / "f.csv", dtype=str)
    assert frame["label"].tolist() == ["'=1+1", "'@b", "007"]
    assert frame["'=a"].tolist() == ["-1.5"] * 3
