"""Registered networks, augmentation, fine-tuning and Lightning's options. All data is synthetic."""

import gc
import pickle

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback
from torch import nn
from torch.nn import functional

import eeg_torch as et
from eeg_torch.models.base import HEADS
from eeg_torch.models.networks.augmentation import Augmentation
from eeg_torch.models.networks.published import EEGNet, Shallow
from eeg_torch.parts import TrainerOptions, training_with
from tests.models.blobs import blobs, fitted, rows_of

pytestmark = pytest.mark.filterwarnings("ignore:The classes can be told")
QUICK = {"sfreq": 64, "cv": {"folds": 2}, "features": "raw", "progress": False, "report": False}
SEEN = []


def rhythms(classes=2, seed=0, name="p"):
    rng, y = np.random.default_rng(seed), np.arange(48) % classes
    waves = np.sin(
        2 * np.pi * (5 + 7 * y[:, None, None]) * np.arange(64) / 64 + rng.uniform(0, 7, (48, 2, 1))
    )
    return (
        500 + 12 * waves + 10 * rng.standard_normal((48, 2, 64)),
        y,
        [f"{name}{row // 6}" for row in range(48)],
    )


def test_layers_and_parameters_are_those_of_the_papers():
    def count(network):
        return sum(parameter.numel() for parameter in network.parameters())

    # Table 2 of Lawhern et al., less the first batch norm.
    assert count(EEGNet(22, 256, 4, 128)) == 64 * 8 + 22 * 16 + 32 + 16 * 16 + 16 * 16 + 32 + 4 * (16 * 8 + 1)
    assert count(Shallow(22, 1125, 4, 250)) == 40 * 26 + 40 * 40 * 22 + 80 + 4 * (40 * 69 + 1)


def test_the_fused_filters_equal_the_papers_two_convolutions():
    x, eegnet, shallow = torch.randn(3, 5, 128), EEGNet(5, 128, 2, 64).eval(), Shallow(5, 128, 2, 64).eval()
    in_time = functional.conv2d(functional.pad(x[:, None], (15, 16)), eegnet.temporal[:, None])
    spatial = eegnet.spatial.renorm(2, 0, 1)[:, None, :, None]
    torch.testing.assert_close(eegnet(x), eegnet.rest(functional.conv2d(in_time, spatial, groups=8)[:, :, 0]))
    shallow.bias.data.normal_()
    in_time = functional.conv2d(x[:, None], shallow.temporal[:, None], shallow.bias)
    power = shallow.pool(shallow.norm(functional.conv2d(in_time, shallow.spatial[..., None])[:, :, 0]) ** 2)
    torch.testing.assert_close(shallow(x), shallow.classify(power.log().flatten(1)), atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["eegnet", "shallow", "multiscale"])
@pytest.mark.parametrize(("sfreq", "shape"), [(20, (1, 40)), (173.61, (3, 200)), (2048, (64, 4096))])
def test_any_rate_length_and_channel_count(name, sfreq, shape):
    network = HEADS[name].factory(*shape, 3, sfreq)
    assert (
        network(torch.randn(1, *shape)).shape == (1, 3) and network(torch.zeros(2, *shape)).isfinite().all()
    )


def test_deep_learns_rhythms_and_nothing_from_noise():
    x, y, people = rhythms()
    keys = QUICK | {"experiment": "deep", "head": {"max_epochs": 25, "batch_size": 8}}
    assert et.train(x, y, people, **keys).metrics["accuracy"] > 0.9
    assert et.train(x, np.random.default_rng(0).permutation(y), people, **keys).metrics["accuracy"] < 0.7


def test_a_network_of_ones_own(monkeypatch, tmp_path):
    def factory(n_channels, n_samples, n_classes, sfreq, width=4):
        layers = nn.Conv1d(n_channels, width, int(sfreq) // 8), nn.ReLU(), nn.AdaptiveAvgPool1d(1)
        return nn.Sequential(*layers, nn.Flatten(), nn.LazyLinear(n_classes))

    with monkeypatch.context() as patch:
        patch.setattr(HEADS, "_parts", dict(HEADS._parts))
        et.register_network("own", factory, learning_rate=0.05)
        et.register_network("odd", lambda *sizes: nn.Identity())
        x, y, people = rhythms()
        run = et.train(
            x, y, people, head={"name": "own", "width": 6, "max_epochs": 25}, out=tmp_path, **QUICK
        )
        assert run.metrics["accuracy"] > 0.9 and run.model.pipeline.head.network.body[0].out_channels == 6
        for copy in (et.load_model(tmp_path), pickle.loads(pickle.dumps(run.model))):
            assert torch.equal(copy.predict_proba(x), run.model.predict_proba(x))
        with pytest.raises(et.EEGTorchError, match=r"must give \(row, 2\) logits"):
            et.train(x, y, people, head="odd", **QUICK)
    with pytest.raises(et.EEGTorchError, match="own"):
        et.load_model(tmp_path)


def test_each_augmentation_does_what_it_says(device):
    torch.manual_seed(0)
    x = torch.randn(1, 4, 200, device=device).expand(2000, -1, -1)
    x = x - x.mean(-1, keepdim=True)

    def share(mask):
        return float(mask.float().mean())

    torch.testing.assert_close(Augmentation()(x), x)
    assert share(Augmentation(sign=0.3)(x) * x < 0) == pytest.approx(0.3, abs=0.04)
    assert share(Augmentation(channels=0.3)(x).std(-1) == 0) == pytest.approx(0.3, abs=0.03)
    assert share(Augmentation(span=0.4)(x) == 0) == pytest.approx(0.2, abs=0.02)
    assert share(torch.fft.rfft(Augmentation(band=0.4)(x)).abs() < 1e-3) == pytest.approx(0.21, abs=0.02)
    assert float((Augmentation(noise=0.5)(x) - x).std() / x.std()) == pytest.approx(0.5, abs=0.01)
    assert float((Augmentation(amplitude=0.2)(x).std(-1) / x.std(-1)).log().std()) == pytest.approx(
        0.2, abs=0.02
    )
    moved = Augmentation(shift=0.1)(torch.arange(201.0, device=device).expand(2000, 1, -1))[:, 0, 100]
    assert (float(moved.min()), float(moved.max())) == (-20, 20)


class Spy(Callback):
    def on_train_batch_start(self, trainer, task, batch, batch_idx):
        SEEN.append((batch[1], trainer.optimizers[0].param_groups[0]["lr"], trainer.global_step))


def test_sampling_schedules_accumulation_callbacks_and_loggers(tmp_path):
    SEEN.clear()
    options = TrainerOptions(
        sampling="balanced",
        schedule="step",
        accumulate=2,
        gradient_clip=1.0,
        augment={"mix": 0.2},
        callbacks=[{"_target_": f"{__name__}.Spy"}],
        loggers=[{"_target_": "pytorch_lightning.loggers.CSVLogger", "save_dir": str(tmp_path)}],
    )
    head = {"name": "mlp", "max_epochs": 4, "validation": 0, "batch_size": 100, "learning_rate": 0.01}
    with training_with(options):
        fitted(head, rows_of(blobs(200).features, [0] * 190 + [1] * 10))
    labels, rates, steps = zip(*SEEN, strict=True)
    assert torch.cat(labels).float().mean() == pytest.approx(0.5, abs=0.06)
    assert rates[::2] == pytest.approx([0.01, 0.01, 0.001, 0.0001]) and steps == (0, 0, 1, 1, 2, 2, 3, 3)
    assert len(next(tmp_path.rglob("metrics.csv")).read_text().splitlines()) == 5


def test_compiling_is_for_training_and_changes_nothing(monkeypatch):
    compiled, head = [], {"name": "mlp", "max_epochs": 2}
    monkeypatch.setattr(torch, "compile", lambda forward: compiled.append(forward) or forward)
    with training_with(TrainerOptions(compile=True)):
        pipeline = fitted(head, blobs())
    torch.testing.assert_close(pipeline(blobs().features), fitted(head, blobs())(blobs().features))
    assert len(compiled) == 1


def test_fine_tuning_keeps_a_frozen_body_and_names_the_people_it_has_seen(tmp_path):
    keys = QUICK | {"head": {"name": "eegnet", "max_epochs": 3}}
    first = et.train(*rhythms(), out=tmp_path, **keys).model.pipeline.head.network.state_dict()
    keys["trainer"] = {"start_from": tmp_path, "freeze": True}
    run = et.train(*rhythms(3, seed=1, name="q"), **keys)
    second = run.model.pipeline.head.network.state_dict()
    changed = [name for name in first if not torch.equal(first[name], second[name])]
    assert changed == ["body.rest.12.weight", "body.rest.12.bias"] and not run.metrics["grouping"]["notes"]
    with pytest.warns(UserWarning, match="8 of these people and 48 of these recordings"):
        assert "NOT HELD OUT" in et.train(*rhythms(), **keys).metrics["grouping"]["notes"][0]
    with pytest.raises(et.EEGTorchError, match="has the rate 64"):
        et.train(*rhythms(), **keys | {"sfreq": 100})


class Killer(Callback):
    def on_train_epoch_start(self, trainer, task):
        if SEEN == ["armed"] and task.current_epoch == 2:
            raise KeyboardInterrupt


def test_training_from_disk_equals_that_in_memory_also_when_resumed(tmp_path, monkeypatch):
    keys = QUICK | {"head": {"name": "eegnet", "max_epochs": 4, "batch_size": 8}, "report": True}
    trainer = {"augment": {"shift": 0.1}, "callbacks": [{"_target_": f"{__name__}.Killer"}]}
    SEEN.clear()
    expected = et.train(*rhythms(), trainer=trainer, **keys)
    monkeypatch.setattr("eeg_torch.workflows.train._MOST_SIGNAL_BYTES", 1000)
    SEEN.append("armed")
    with pytest.raises(KeyboardInterrupt) as held:
        et.train(*rhythms(), trainer=trainer, out=tmp_path, **keys)
    assert held and [path.stat().st_size for path in tmp_path.glob("training/eeg-torch-rows-*")] == [
        48 * 128 * 4
    ]
    SEEN.clear()
    run = et.train(*rhythms(), trainer=trainer | {"resume": True}, out=tmp_path, **keys)
    gc.collect()
    assert not list(tmp_path.glob("training/eeg-torch-rows-*")) and (tmp_path / "report.html").exists()
    assert run.predictions.equals(expected.predictions) and run.model.notes == expected.model.notes


@pytest.mark.slow
def test_two_processes_and_tuning_from_disk():
    keys = QUICK | {"head": {"name": "shallow", "max_epochs": 2}, "cv": {"holdout": 0.3}}
    for own, trainer in (({}, {"devices": 2}), ({"tune": {"grid": {"filters": [2, 3]}, "folds": 2}}, {})):
        runs = [
            et.train(*rhythms(), trainer=trainer | {"disk": disk}, **keys, **own) for disk in (True, False)
        ]
        assert runs[0].predictions.equals(runs[1].predictions)


@pytest.mark.filterwarnings("ignore::eeg_torch.errors.EEGTorchWarning")
@pytest.mark.slow
def test_a_detector_on_the_signal_from_disk(tmp_path):
    data = {"name": "demo_continuous", "subjects": 6, "recordings": 1, "minutes": 4}
    keys = {
        "experiment": "detection",
        "features": "raw",
        "head": {"name": "multiscale", "max_epochs": 6, "filters": 4},
    }
    keys |= {"data": data, "cv": {"folds": 2}, "progress": False}
    keys["detection"] = {"threshold": 0.5, "least_s": 8, "smoothing_s": 10}
    run, in_memory = (et.train(**keys, trainer={"disk": disk}) for disk in (True, False))
    assert run.predictions.equals(in_memory.predictions) and run.metrics["auroc"] > 0.7
    run.save(tmp_path)
    found = et.detect(tmp_path, data=data, progress=False)
    assert len(found) and found.equals(et.detect(in_memory, data=data, progress=False))
