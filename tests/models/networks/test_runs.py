"""Checkpoints, resuming, logs, precision and DDP."""

import os
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import torch

from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.models.networks import options as network_options
from eeg_torch.models.networks.mlp import MultilayerPerceptron
from eeg_torch.models.networks.options import TrainerOptions, training_with
from eeg_torch.models.networks.task import NetworkTask
from tests.models.blobs import blobs, fitted

ROWS = blobs(90, 32)


def run(folder, head="mlp", rows=ROWS, tune=None, head_options=(), **options):
    with training_with(TrainerOptions(**options), folder):
        return fitted({"name": head, "max_epochs": 4, **dict(head_options)}, rows, tune=tune)


class Epochs(list):
    """The epochs that began. The one at ``stop_at`` is interrupted."""

    stop_at = None


@pytest.fixture
def epochs(monkeypatch):
    begun, close = Epochs(), NetworkTask.close_epoch

    def watched(self):
        begun.append(self.current_epoch)
        if self.current_epoch == begun.stop_at:
            begun.stop_at = None
            raise KeyboardInterrupt
        close(self)

    monkeypatch.setattr(NetworkTask, "close_epoch", watched)
    return begun


@pytest.mark.parametrize(("head", "validation"), [("mlp", 0.2), ("mlp", 0), ("cnn", 0.2), ("lstm", 0.2)])
def test_a_stopped_training_goes_on_to_the_same_result(head, validation, epochs, tmp_path):
    same = {"head": head, "head_options": {"validation": validation}, "logger": "csv"}
    whole = run(None, **same)
    epochs.clear()
    epochs.stop_at = 2
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, **same)
    assert torch.load(tmp_path / "last.ckpt", weights_only=True)["epoch"] == 1
    for _ in range(2):  # the second time, nothing is left to train
        resumed = run(tmp_path, resume=True, **same)
        assert epochs == [0, 1, 2, 2, 3]
        assert resumed.history == whole.history
        torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), atol=0, rtol=0)
        log = pd.read_csv(tmp_path / "metrics.csv")
        torch.testing.assert_close(log.to_dict("list"), whole.history | {"step": [0, 1, 2, 3]})


def test_a_training_that_stopped_early_is_finished(epochs, tmp_path):
    options = {"max_epochs": 50, "patience": 1, "learning_rate": 0.1}
    run(tmp_path, head_options=options)
    count = len(epochs)
    run(tmp_path, head_options=options, resume=True)
    assert len(epochs) == count < 50


@pytest.mark.parametrize(
    "change",
    [
        {"rows": replace(ROWS, features=ROWS.features + 1e-3)},
        {"rows": replace(ROWS, seed=1)},
        {"head_options": {"dropout": 0.1}},
        {"head_options": {"learning_rate": 0.1}},
    ],
)
def test_another_trainings_checkpoint_is_passed_over(change, tmp_path):
    run(tmp_path)
    with pytest.warns(EEGTorchWarning, match="other data, other options"):
        again = run(tmp_path, resume=True, **change)
    assert again.history == run(None, **change).history


@pytest.mark.parametrize("fault", ["cut short", "holds an object"])
def test_an_unreadable_checkpoint_is_passed_over(fault, tmp_path):
    expected, path = run(tmp_path), tmp_path / "last.ckpt"
    if fault == "cut short":
        path.write_bytes(path.read_bytes()[:999])
    else:
        torch.save(torch.load(path) | {"extra": Path()}, path)
    with pytest.warns(EEGTorchWarning, match="damaged"):
        assert run(tmp_path, resume=True).history == expected.history


def test_tuning_resumes_each_of_its_fits(epochs, tmp_path):
    same = {"tune": {"grid": {"dropout": [0, 0.5]}, "folds": 2}, "head_options": {"max_epochs": 1}}
    first = run(tmp_path, **same)
    assert run(tmp_path, resume=True, **same).chosen == first.chosen
    assert len(epochs) == len(list(tmp_path.rglob("last.ckpt"))) == 5


def test_tensorboard_reads_the_curves(tmp_path):
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    for _ in range(2):
        history = run(tmp_path, logger="tensorboard", checkpoints=False).history
    events = reader.EventAccumulator(str(tmp_path)).Reload().Scalars("validation_loss")
    assert [event.value for event in events] == pytest.approx(history["validation_loss"])
    assert not (tmp_path / "last.ckpt").exists()


def test_tensorboard_missing_names_the_extra(monkeypatch):
    monkeypatch.setattr(network_options, "find_spec", lambda name: None)
    with pytest.raises(EEGTorchError, match=r"install ..\[tensorboard\]"):
        TrainerOptions(logger="tensorboard")


@pytest.mark.parametrize(("precision", "dtype"), [("auto", torch.float32), ("bf16-mixed", torch.bfloat16)])
def test_precision_applies_to_training_alone(precision, dtype, monkeypatch):
    seen, forward = [], torch.nn.Linear.forward
    monkeypatch.setattr(torch.nn.Linear, "forward", lambda *given: seen.append(forward(*given)) or seen[-1])
    pipeline = run(None, "cnn", precision=precision)
    assert {logits.dtype for logits in seen} == {dtype}
    pipeline(ROWS.features)
    assert seen[-1].dtype == torch.float32


@pytest.mark.parametrize(("capability", "expected"), [((7, 5), "16-mixed"), ((8, 0), "bf16-mixed")])
def test_cuda_trains_in_mixed_precision(capability, expected, monkeypatch):
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda device: capability)
    assert TrainerOptions().precision_on(torch.device("cuda", 0)) == expected


def test_too_many_gpus_names_the_most(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    TrainerOptions(devices=2).check_device(torch.device("cuda", 1))
    with pytest.raises(EEGTorchError, match="most allowed is 2"):
        TrainerOptions(devices=3).check_device(torch.device("cuda", 1))


def test_windows_refuses_several_devices(monkeypatch):
    monkeypatch.setattr(network_options, "sys", SimpleNamespace(platform="win32"))
    TrainerOptions().check_device(torch.device("cpu"))
    with pytest.raises(EEGTorchError, match=r"Windows.*Use trainer\.devices=1"):
        run(None, devices=2)


def test_a_training_that_diverges_says_so_also_when_resumed(monkeypatch, tmp_path):
    loss = NetworkTask.record_loss

    def overflowing(self, stage, logits, *rest):
        return loss(self, stage, logits * (torch.inf if self.current_epoch == 2 else 1), *rest)

    monkeypatch.setattr(NetworkTask, "record_loss", overflowing)
    for resume in (False, True):
        with pytest.warns(EEGTorchWarning, match="diverged.* epoch 3 of 4. It keeps the weights of epoch 2"):
            pipeline = run(tmp_path, resume=resume, head_options={"validation": 0, "dropout": 0})
        assert len(pipeline.history["train_loss"]) == 2 and pipeline(ROWS.features).isfinite().all()


def test_weights_that_an_epochs_last_step_spoilt_are_not_kept(monkeypatch):
    def spoil(self):
        next(self.network.parameters()).grad.fill_(torch.nan)

    monkeypatch.setattr(NetworkTask, "on_after_backward", spoil)
    with pytest.raises(EEGTorchError, match=r"diverged.* epoch 2 of 4\. Lower head"):
        run(None, "cnn", head_options={"validation": 0, "batch_size": 90})


def test_sigterm_is_no_success(monkeypatch):
    def terminated(self):
        self.trainer._signal_connector.received_sigterm = True

    monkeypatch.setattr(NetworkTask, "on_train_epoch_start", terminated)
    with pytest.raises(SystemExit, match="143"):
        run(None)


class Witness(torch.nn.Module):
    """Notes the first column of each training row in a file of its process."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def forward(self, features):
        if self.training:
            with (self.folder / f"{os.getpid()}.rows").open("a") as file:
                print(*features[:, 0].tolist(), file=file)
        return features


def witnessed(folder, rows, batch_size, **options):
    folder.mkdir()
    head = MultilayerPerceptron(dropout=0, max_epochs=3, batch_size=batch_size, class_weight=[1, 2, 5])
    build = head.build_network
    head.build_network = lambda *sizes: torch.nn.Sequential(Witness(folder), build(*sizes))
    with training_with(TrainerOptions(**options), folder):
        head.fit(rows)
    return head, {int(file.stem): file.read_text().split() for file in folder.glob("*.rows")}


@pytest.mark.slow
def test_two_processes_share_the_rows_and_learn_what_one_does(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    rows = blobs(dtype=torch.float64)
    one, alone = witnessed(tmp_path / "one", rows, 15)
    two, shares = witnessed(tmp_path / "two", rows, 15, devices=2, logger="csv")
    first, second = shares.values()
    assert os.getpid() not in shares
    assert sorted(first + second) == sorted(alone[os.getpid()])
    assert min(len(first), len(second)) > 0.8 * max(len(first), len(second))
    torch.testing.assert_close(two.state_dict(), one.state_dict())
    torch.testing.assert_close(two.history, one.history)
    assert len(pd.read_csv(tmp_path / "two" / "metrics.csv")) == 3

    # Batches of one row leave the second process none.
    rows = blobs(9, dtype=torch.float64)
    one, two = (witnessed(tmp_path / str(count), rows, 1, devices=count)[0] for count in (1, 2))
    torch.testing.assert_close(two.state_dict(), one.state_dict())


@pytest.mark.slow
def test_two_processes_go_on_from_a_checkpoint(epochs, tmp_path):
    rows, options = blobs(dtype=torch.float64), {"dropout": 0}
    whole = run(None, rows=rows, head_options=options)
    epochs.stop_at = 2
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, rows=rows, head_options=options)
    resumed = run(tmp_path, rows=rows, head_options=options, resume=True, devices=2)
    torch.testing.assert_close(resumed.history, whole.history)
    assert torch.load(tmp_path / "last.ckpt", weights_only=True)["outcome"]["finished"]
