import json

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import eeg_torch as et
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.model_file import save_model
from eeg_torch.models.pipeline import Pipeline

LABELS = torch.arange(20) % 2
SIGNALS = torch.randn(20, 2, 256, generator=torch.Generator().manual_seed(0)) * (
    1 + 9 * LABELS[:, None, None]
)


@pytest.fixture
def file(tmp_path):
    extractor = et.Extractor.from_preset("dwt", sfreq=128)
    pipeline = Pipeline(["standardize"], "svm")
    pipeline.fit(TrainingRows(extractor(SIGNALS), LABELS, torch.arange(20), 2))
    columns = extractor.columns(["C3", "C4"], 256)
    model = et.Model(extractor, pipeline, ["quiet", "loud"], 128.0, ["C3", "C4"], {}, 256, columns, {})
    save_model(model, tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


def rewrite(file, change):
    with safe_open(file, "pt") as stored:
        header = json.loads(stored.metadata()["eeg_torch_model"])
    state = {name: tensor.clone() for name, tensor in load_file(file).items()}
    change(header, state)
    save_file(state, file, {"eeg_torch_model": json.dumps(header)})


def test_a_loaded_model_classifies_signals(file, device):
    model = et.load_model(file, device)
    assert list(model.predict(SIGNALS.numpy())) == ["quiet", "loud"] * 10
    probabilities = model.predict_proba(SIGNALS.to(device, torch.float64))
    assert (probabilities.dtype, probabilities.device.type) == (torch.float64, device.type)
    assert model.predict(SIGNALS[:0]).shape == (0,)


def test_other_shapes_are_named(file):
    model = et.load_model(file)
    with pytest.raises(et.EEGTorchError, match="C3, C4"):
        model.predict(SIGNALS[:, :1])
    with pytest.warns(et.EEGTorchWarning, match="256 samples, not 260"):
        model.predict(torch.cat([SIGNALS, SIGNALS[..., :4]], -1))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda header, state: header.update(format_version=3), "Upgrade"),
        (lambda header, state: header["pipeline"]["head"].update(name="os.system"), "Unknown head"),
        (lambda header, state: header.pop("classes"), "damaged"),
        (lambda header, state: header["classes"].append("third"), "disagree"),
        (lambda header, state: state.pop("blank_row"), "do not fit"),
    ],
)
def test_a_file_that_cannot_be_rebuilt_is_named(file, change, named):
    rewrite(file, change)
    with pytest.raises(et.EEGTorchError, match=named):
        et.load_model(file)


def test_text_in_a_file_is_not_resolved(file):
    rewrite(file, lambda header, state: header.update(classes=["${oc.env:HOME}", "loud"]))
    assert et.load_model(file).classes[0] == "${oc.env:HOME}"


def test_a_cut_file_and_a_foreign_one_are_named(file):
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(et.EEGTorchError, match="damaged"):
        et.load_model(file)
    save_file({"weight": torch.ones(1)}, file)
    with pytest.raises(et.EEGTorchError, match="not an eeg-torch model"):
        et.load_model(file)
