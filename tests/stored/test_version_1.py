"""Files of format version 1, which every later release must open."""

import json

import pytest
import torch

import eeg_torch as et
from eeg_torch.features.formats import ENDINGS
from eeg_torch.models.base import HEADS
from tests.stored.generate import FOLDER, trial_recording, trial_signals

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
BUILT_IN_HEADS = {name for name in HEADS if HEADS[name].__module__.startswith("eeg_torch.")}
STORED_HEADS = {path.stem.removeprefix("model-") for path in FOLDER.glob("model-*.safetensors")}


@pytest.mark.parametrize("name", [*(f"features{ending}" for ending in ENDINGS), "features-axes.npz"])
def test_a_feature_file_opens(name):
    table = et.load_features(FOLDER / name)
    assert torch.equal(
        table.features, torch.tensor([[0.1, -2.5, 3, 4], [1e-30, 6, 7, 8], [9, 10, 11, 2**24]])
    )
    assert table.columns == ["C3/signal/w1/mean", "C3/signal/w1/std", "C4/signal/w1/mean", "C4/signal/w1/std"]
    assert table.rows.to_dict("list") == {
        "recording": ["a.edf", "a.edf", 'nuit "é", 2.edf'],
        "subject": ["007", "007", ""],
        "label": ["=1+1", "NA", "?"],
        "start_s": [0.0, 0.1, 86400.5],
    }
    assert [table.meta[key] for key in ("format_version", "sfreq", "channels")] == [1, 32, ["C3", "C4"]]


@pytest.mark.parametrize("head", sorted(BUILT_IN_HEADS | STORED_HEADS))
def test_a_model_predicts_as_on_the_day_it_was_saved(head):
    assert head in STORED_HEADS, "run python -m tests.stored.generate"
    model = et.load_model(FOLDER / f"model-{head}.safetensors")
    expected = json.loads((FOLDER / f"model-{head}.json").read_text())["probabilities"]
    assert (model.classes, model.channels, model.sfreq) == (["quiet", "medium", "loud"], ["C3", "C4"], 32)
    torch.testing.assert_close(
        model.predict_proba(trial_signals()), torch.tensor(expected), atol=1e-3, rtol=0
    )


def test_a_detector_finds_the_event_of_the_day_it_was_saved():
    detector = et.StreamingDetector(et.load_model(FOLDER / "detector.safetensors"))
    events = detector.push(trial_recording()) + detector.finish()
    assert [(event.onset, event.duration, event.label) for event in events] == [(150, 30, "sz")]
