import logging
import signal
from dataclasses import replace

import numpy as np
import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.networks.dense import DenseTask
from eeg_torch.models.networks.head import validation_split
from eeg_torch.models.networks.training import NetworkTask
from eeg_torch.runtime.dispatch import portable_path
from tests.models.blobs import blobs, fitted, rows_of


def mlp(**options):
    return {"name": "mlp", "learning_rate": 0.02, **options}


def test_default_layers():
    network = fitted(mlp(max_epochs=1), blobs()).head.network
    assert [layer.out_features for layer in network if isinstance(layer, torch.nn.Linear)] == [
        30,
        20,
        20,
        20,
        3,
    ]


def test_learns_exclusive_or():
    features = blobs(400, 2, 2, gap=0).features
    labels = (features.prod(1) > 0).long()
    pipeline = fitted(mlp(max_epochs=20, dropout=0), rows_of(features[:300], labels[:300]))
    assert (pipeline(features[300:]).argmax(1) == labels[300:]).float().mean() > 0.9


def test_stops_early_and_keeps_the_best_weights():
    rows = blobs(90, 20, gap=1)
    pipeline = fitted(mlp(patience=4, label_smoothing=0), rows)
    curve = pipeline.history["validation_loss"]
    assert len(curve) == np.argmin(curve) + 1 + 4
    assert {len(values) for values in pipeline.history.values()} == {len(curve)}
    _, validation = validation_split(rows, 0.15)
    loss = torch.nn.functional.nll_loss(pipeline(validation.features).log(), validation.labels)
    assert loss.item() == pytest.approx(min(curve), abs=1e-5)


def test_validation_takes_whole_groups():
    training, validation = validation_split(blobs(300), 0.2)
    assert not torch.isin(validation.groups, training.groups).any()
    assert len(training.labels) + len(validation.labels) == 300
    assert len(validation.labels) == pytest.approx(60, abs=6)


@pytest.mark.parametrize(
    "rows",
    [blobs(18), replace(blobs(), groups=torch.zeros(90)), replace(blobs(), groups=blobs().labels)],
    ids=["few rows", "one group", "a group a class"],
)
def test_trains_on_all_rows_where_none_can_be_spared(rows):
    pipeline = fitted(mlp(max_epochs=12), rows)
    assert set(pipeline.history) == {"train_loss", "train_accuracy"}
    assert (pipeline(rows.features).argmax(1) == rows.labels).float().mean() > 0.85


def test_another_seed_gives_another_network():
    first, second = (fitted(mlp(max_epochs=1), replace(blobs(), seed=seed)) for seed in (0, 1))
    assert not torch.equal(first(blobs().features), second(blobs().features))


def test_training_is_quiet_and_leaves_nothing(tmp_path, monkeypatch, capfd, caplog, recwarn):
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("pytorch_lightning")
    monkeypatch.setattr(logger, "propagate", True)
    level = logger.level
    fitted(mlp(max_epochs=2), blobs())
    assert tuple(capfd.readouterr()) == ("", "")
    assert not caplog.records
    assert not [str(warning.message) for warning in recwarn]
    assert not list(tmp_path.iterdir())
    assert logger.level == level


def test_divergence_names_the_learning_rate():
    with pytest.raises(EEGTorchError, match="learning_rate"):
        fitted(mlp(learning_rate=1e30), blobs())


def test_ctrl_c_stays_a_keyboard_interrupt(monkeypatch):
    def interrupt(self, *arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(NetworkTask, "record_loss", interrupt)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        fitted(mlp(), blobs())
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("hidden", [[], [7, 5]])
def test_whole_epochs_on_a_cpu_equal_the_steps_of_autograd(hidden, monkeypatch):
    rows = blobs(200, gap=1, dtype=torch.float64)
    head = {"name": "mlp", "hidden": hidden, "max_epochs": 4, "class_weight": [1, 2, 3]}
    with portable_path():
        expected = fitted(head, rows)
    steps, step = [], DenseTask.training_step
    monkeypatch.setattr(DenseTask, "training_step", lambda *own: steps.append(step(*own)))
    found = fitted(head, rows)
    assert len(steps) == 4
    torch.testing.assert_close(found.state_dict(), expected.state_dict(), rtol=0, atol=1e-9)
    torch.testing.assert_close(found.head.history, expected.head.history)
