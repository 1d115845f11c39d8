import hashlib
import json

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import eeg_torch as et
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.model_file import save_model
from eeg_torch.models.pipeline import Pipeline
from tests.stored.generate import FOLDER, trial_signals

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


def test_the_checksum_is_the_documented_one(file):
    with safe_open(file, "np") as stored:
        metadata, names = stored.metadata(), sorted(stored.keys())
        arrays = {name: stored.get_tensor(name) for name in names}
    parts = [
        f"\n{name} {own.dtype} {list(own.shape)}\n".encode() + own.tobytes() for name, own in arrays.items()
    ]
    whole = b"".join([metadata["eeg_torch_model"].encode(), *parts])
    assert metadata["eeg_torch_sha256"] == hashlib.sha256(whole).hexdigest()


def test_equal_models_give_equal_files(file, tmp_path):
    model = et.load_model(file)
    for _ in range(6):
        save_model(model, tmp_path / "again.safetensors")
        assert (tmp_path / "again.safetensors").read_bytes() == file.read_bytes()


def test_a_changed_bit_anywhere_is_refused(file):
    whole = file.read_bytes()
    places = [*range(0, len(whole), len(whole) // 60), len(whole) - 1]
    places += [whole.index(word) + 1 for word in (b"quiet", b"128.0", b"eeg_torch_model", b"blank_row")]
    for place in places:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(et.EEGTorchError, match="damaged"):
            et.load_model(file)


@pytest.mark.parametrize("head", ["ridge", "svm", "knn", "c45", "forest", "mlp"])
@pytest.mark.parametrize("value", [torch.inf, torch.nan])
def test_damage_to_a_file_without_a_checksum_gives_no_class(tmp_path, head, value):
    (file := tmp_path / "old.safetensors").write_bytes((FOLDER / f"model-{head}.safetensors").read_bytes())
    rewrite(file, lambda _, state: [own.fill_(value) for name, own in state.items() if "steps." in name])
    with pytest.raises(et.EEGTorchError, match="damaged"):
        et.load_model(file).predict(trial_signals())


@pytest.mark.parametrize("factor", [0, torch.inf, torch.nan])
def test_no_head_gets_a_class_without_probabilities(factor):
    for head in (head for head in HEADS if (FOLDER / f"model-{head}.safetensors").exists()):
        model = et.load_model(FOLDER / f"model-{head}.safetensors")
        model.pipeline.head.register_forward_hook(lambda _, __, probabilities: probabilities * factor)
        with pytest.raises(et.EEGTorchError, match="no finite probabilities"):
            model.predict(trial_signals())
