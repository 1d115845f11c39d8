"""The CNN and the LSTM, on synthetic rhythms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.networks.head import validation_split
from eeg_torch.models.networks.signal_head import OnCrops
from tests.models.blobs import fitted

both = pytest.mark.parametrize("name", ["cnn", "lstm"])


def rhythms(seed=0, n_rows=90, samples=96):
    """Noise in one channel; in the other a slow rhythm, the same four times as strong, or a fast one."""
    generator = torch.Generator().manual_seed(seed)
    labels = torch.arange(n_rows) % 3
    signals = torch.randn(n_rows, 2, samples, generator=generator)
    phases = 6.28 * torch.rand(n_rows, 1, generator=generator)
    signals[:, 1] += 3 * torch.sin(
        torch.tensor([0.3, 0.3, 1.2])[labels, None] * torch.arange(samples) + phases
    )
    signals[:, 1] *= torch.tensor([1, 4, 1])[labels, None]
    return TrainingRows(signals.flatten(1), labels, torch.arange(n_rows), 3, n_channels=2)


def fit(name, rows, **options):
    return fitted({"name": name, "max_epochs": 12, "batch_size": 16, "validation": 0.2, **options}, rows)


@cache
def trained(name):
    return fit(name, rhythms())


@both
def test_learns_frequency_and_amplitude(name):
    new = rhythms(seed=1)
    assert (trained(name)(new.features).argmax(1) == new.labels).float().mean() > 0.9


@both
def test_offsets_change_nothing(name):
    signals = rhythms(seed=1).features.unflatten(1, (2, -1)).round()
    shifted = signals + torch.tensor([[2e5], [-300]])
    assert torch.equal(trained(name)(shifted.flatten(1)), trained(name)(signals.flatten(1)))


def test_the_unit_changes_nothing():
    rows, small = rhythms(), 2.0**-20
    in_volts = fit("cnn", replace(rows, features=small * rows.features))
    torch.testing.assert_close(in_volts(small * rows.features), trained("cnn")(rows.features))


def test_scales_come_from_the_training_rows_alone():
    training, _ = validation_split(rhythms(), 0.2)
    signals = training.features.reshape(-1, 2, 96).numpy()
    views = np.concatenate([signals, np.diff(signals, prepend=signals[..., :1])], axis=1)
    expected = np.quantile(views.std(-1, ddof=1), 0.5, axis=0, method="lower")
    np.testing.assert_allclose(trained("cnn").head.network.scales[:, 0], expected, rtol=1e-5)


@both
@pytest.mark.parametrize(("n_channels", "samples"), [(1, 2), (23, 64), (3, 4097)])
def test_any_shape_trains_even_a_row_at_a_time(name, n_channels, samples):
    features = torch.randn(2, n_channels * samples, generator=torch.Generator().manual_seed(0))
    features[:, :samples] = 0.1  # a flat channel
    rows = TrainingRows(features, torch.arange(2), torch.arange(2), 2, n_channels=n_channels)
    assert fit(name, rows, max_epochs=1, batch_size=1)(features).isfinite().all()


def test_crops_cover_a_row_in_prediction_and_move_in_training():
    network, ramp = OnCrops(torch.nn.Identity(), 1, 4, 0), torch.arange(10.0).expand(300, 1, 10)
    assert network.eval().crops(ramp)[0, :, 0].tolist() == [[0, 1, 2, 3], [3, 4, 5, 6], [6, 7, 8, 9]]
    crops = network.train().crops(ramp)
    assert crops[:, 0, 0, 0].unique().tolist() == list(range(7))
    assert crops.diff().eq(1).all()


def test_noise_is_added_in_training_only():
    network, flat = OnCrops(torch.nn.Flatten(), 1, 64, 0.01), torch.ones(50, 64)
    assert network.train()(flat).std().item() == pytest.approx(0.01, rel=0.1)
    assert network.eval()(flat).eq(0).all()


@both
def test_columns_that_are_no_channels_are_refused(name):
    rows = rhythms()
    with pytest.raises(EEGTorchError, match="features=raw"):
        fit(name, replace(rows, features=rows.features[:, 1:]))


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("cnn", "crop", 1),
        ("cnn", "noise", -1),
        ("cnn", "layers", 0),
        ("lstm", "frame", 0.5),
        ("lstm", "width", 0),
    ],
)
def test_a_bad_option_is_named(name, option, value):
    with pytest.raises(EEGTorchError, match=f"head.{option}"):
        HEADS[name](**{option: value})
