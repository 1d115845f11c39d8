"""The files that each release's own verbs wrote, which every later release must open whole."""

import json
from pathlib import Path

import numpy as np
import pytest

import eeg_torch as et
from tests.stored.release import CHANNELS, SFREQ, study

STORED = Path(__file__).parent


def name_of(file):
    return f"{file.parent.name}/{file.name}"


def stored(pattern):
    folders = [file.parent for file in STORED.glob("*/probabilities.json")]
    return sorted(file for folder in folders for file in folder.glob(pattern) if file.suffix != ".json")


@pytest.mark.filterwarnings("ignore:The model was trained with align")
@pytest.mark.parametrize("file", stored("model-*"), ids=name_of)
def test_a_model_predicts_as_in_its_release(file):
    expected = json.loads((file.parent / "probabilities.json").read_text())[file.stem.removeprefix("model-")]
    model = et.load_model(file)
    assert (model.classes, model.channels, model.sfreq) == (["rest", "task"], CHANNELS, SFREQ)
    np.testing.assert_allclose(model.predict_proba(study(1, 6)[0]), expected, atol=1e-3)


@pytest.mark.parametrize("file", stored("features.*"), ids=name_of)
def test_a_feature_file_opens_whole(file):
    table, (x, labels, _) = et.load_features(file), study(0, 4)
    windows = x.reshape(4, 3, 2, SFREQ).swapaxes(1, 2)
    expected = np.stack([windows.max(-1), windows.std(-1, ddof=1)], -1).reshape(8, 6)
    np.testing.assert_allclose(table.features, expected, rtol=1e-5)
    assert table.columns == [f"{channel}/signal/w1/{name}" for channel in CHANNELS for name in ("max", "std")]
    assert list(table.rows["label"]) == list(labels.repeat(2))
    assert list(table.rows["session"]) == ["01", "02"] * 4
    assert (table.meta["format_version"], table.meta["window"]["seconds"]) == (2, 1)
