"""Most GPUs are slow in float64. Each place that takes it for float32 input is shown here to need it."""

import numpy as np
import pytest
import torch

from eeg_torch import Extractor
from eeg_torch import functional as EF
from eeg_torch.models import scaling
from eeg_torch.parts import Pipeline, TrainingRows
from eeg_torch.runtime.dispatch import portable_path


def noise(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


def knn_entropy(x):
    return Extractor({"branches": [{"measures": ["knn_entropy"]}]}, 256)(x[:, None])


def clipped_with_two_close_values():
    x = noise(4, 500).clamp(max=0.5)
    x[:, :2] = torch.tensor([1e-9, 2e-9])
    return x


@pytest.mark.parametrize(
    ("work", "x"),
    [
        # Rounding adds extrema to a slow remainder, and their number sets the next mask.
        (lambda x: EF.iterative_filtering(x, 5), noise(8, 4096).cumsum(-1).cumsum(-1).cumsum(-1) / 1e6),
        # A distance from a chord is a small difference of large squares.
        (lambda x: EF.douglas_peucker(x, 0.5).float(), torch.stack([50 * torch.arange(2000.0), noise(2000)])),
        # Equal values are scattered over a step that float32 cannot hold beside them.
        (knn_entropy, clipped_with_two_close_values()),
        # So that step, and with it the entropy, rests on the last bit of each frequency.
        (lambda x: knn_entropy(EF.desa(x.float(), 256)[1]), noise(8, 2048)),
    ],
    ids=["iterative_filtering", "douglas_peucker", "knn_entropy", "desa"],
)
def test_float32_would_go_wrong(work, x, monkeypatch):
    exact = work(x.double()).float()
    with portable_path():
        torch.testing.assert_close(work(x), exact, rtol=0, atol=1e-4 * float(exact.abs().max()))
        monkeypatch.setattr(torch.Tensor, "double", torch.Tensor.float)
        assert (work(x) - exact).abs().max() > 0.005 * exact.abs().max()


def test_an_svd_takes_float64_where_the_columns_scales_lie_far_apart(monkeypatch):
    index = torch.arange(200)
    x = noise(200, 12) + index[:, None] % 2
    x = x + 1e6 * noise(201, 1)[1:]
    centred, targets = (own - own.mean(0) for own in (x.double().numpy(), 2.0 * (index % 2).numpy() - 1))
    exact = np.linalg.lstsq(np.vstack([centred, np.eye(12)]), np.r_[targets, np.zeros(12)], rcond=None)[0]

    def error():
        pipeline = Pipeline([], "ridge")
        with portable_path():
            pipeline.fit(TrainingRows(x, index % 2, index, 2))
        return np.abs(pipeline.head.coefficients[:, 1].numpy() - exact).max() / np.abs(exact).max()

    assert error() < 1e-6
    monkeypatch.setattr(scaling, "_WORST_FLOAT32_CONDITION", np.inf)
    assert error() > 0.01
