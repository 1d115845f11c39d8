"""Every network under float16 and bfloat16, on synthetic rhythms among which are flat, huge and tiny rows."""

import copy

import pytest
import torch

from eeg_torch.errors import EEGTorchWarning
from eeg_torch.models.base import HEADS
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.task import NetworkTask
from eeg_torch.parts import Pipeline, TrainerOptions, TrainingRows, training_with

NETWORKS = ["cnn", "eegnet", "lstm", "mlp", "multiscale", "shallow"]


def awkward_rows(device):
    index, generator = torch.arange(16), torch.Generator().manual_seed(0)
    cycles = torch.where(index % 2 == 0, 4, 16)[:, None, None] * torch.arange(128) / 128
    x = 20 * torch.sin(2 * torch.pi * cycles) + 5 * torch.randn(16, 2, 128, generator=generator)
    x[0], x[1], x[2, 0] = 0, 0.1, 0
    x[3:7] *= torch.tensor([1e3, 1e8, 1e-4, 1e-8])[:, None, None]
    return TrainingRows(x.flatten(1).to(device), (index % 2).to(device), index.to(device), 2, 2, sfreq=64)


def fitted(name, device, **options):
    pipeline, rows = Pipeline([], {"name": name, "validation": 0, **options}), awkward_rows(device)
    pipeline.fit(rows)
    return pipeline, rows


def test_no_network_is_left_out(sim):
    own = [name for name in HEADS if HEADS[name].__module__.startswith("eeg_torch.")]
    assert sorted(name for name in own if issubclass(HEADS[name], NetworkHead)) == NETWORKS


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
def test_it_trains_through_every_epoch_to_the_loss_of_float32(sim, name):
    lowest = []
    for capability, precision in (((8, 6), "32-true"), ((7, 5), "auto"), ((8, 6), "auto")):
        sim.settings.capability = capability
        with training_with(TrainerOptions(precision=precision)):
            pipeline, rows = fitted(name, "cuda", max_epochs=10, batch_size=4)
        assert len(pipeline.history["train_loss"]) == 10 and pipeline(rows.features).isfinite().all()
        lowest.append(min(pipeline.history["train_loss"]))
    assert max(lowest[1:]) < 1.1 * lowest[0]


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
@pytest.mark.parametrize("name", NETWORKS)
def test_logits_and_gradients_are_near_those_of_float64(sim, name, dtype):
    pipeline, rows = fitted(name, "cpu", max_epochs=1)
    found = []
    for device, kind in (("cpu", torch.float64), ("cuda", torch.float32)):
        network = copy.deepcopy(pipeline.head.network).to(device, kind).requires_grad_()
        for layer in network.modules():
            layer.training = isinstance(layer, torch.nn.BatchNorm1d | torch.nn.LSTM)  # nothing is random
        with torch.autocast("cuda", dtype):
            logits = network(rows.features.to(device, kind))
        loss = torch.nn.functional.cross_entropy(logits.to(kind), rows.labels.to(device))
        slopes = torch.autograd.grad(1024 * loss, list(network.parameters()))  # as a loss scaler would
        found.append(
            [own.detach().cpu().double() for own in (logits, torch.cat([s.flatten() for s in slopes]))]
        )
    assert logits.dtype == dtype
    for exact, mixed in zip(*found, strict=True):
        assert (mixed - exact).norm() < (0.05 if dtype == torch.float16 else 0.2) * exact.norm()


def test_steps_that_keep_overflowing_are_reported(sim, monkeypatch):
    sim.settings.capability = (7, 5)
    step = NetworkTask.training_step
    monkeypatch.setattr(NetworkTask, "training_step", lambda *given: 1e20 * step(*given))
    with pytest.warns(EEGTorchWarning, match="kept overflowing float16.*32-true"):
        fitted("mlp", "cuda", max_epochs=3, batch_size=2)
