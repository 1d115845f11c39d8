"""Ceilings on the counts that `python -m benchmarks.gpu_cost` prints."""

from importlib import import_module

import pytest
import torch

from eeg_torch import Extractor
from eeg_torch.parts import TrainingRows
from tests.models.blobs import fitted


@pytest.fixture
def costs(sim):
    return import_module("benchmarks.gpu_cost")


@pytest.mark.parametrize(
    ("name", "kernels", "most_launches", "most_bytes"),
    [
        ("bank", True, 150, 200),
        ("dwt", True, 35, 16),
        ("mne_features", True, 700, 1000),
        ("srs", True, 40, 250),
        ("tqwt", True, 60, 22),
        ("bank", False, 1200, 3400),
        ("douglas_peucker", False, 1300, 1000),
        ("dwt", False, 69, 30),
        ("fft_bands", False, 35, 90),
        ("iterative_filtering", False, 550, 2500),
        ("mne_features", False, 1100, 5000),
        ("srs", False, 70, 800),
        ("tqwt", False, 100, 50),
    ],
)
def test_a_chunk_of_each_preset(costs, name, kernels, most_launches, most_bytes):
    cost, moved = costs.preset_cost(name, kernels)
    assert cost.launches <= most_launches and moved <= most_bytes


def test_ten_folds_of_an_svm_on_bonn(costs, real_data):
    cost, run = costs.bonn_cost(real_data / "bonn", "svm")
    assert cost.launches <= 12000 and cost.syncs <= 200 and run.metrics["accuracy"] > 0.95


@pytest.mark.parametrize("head", ["mlp", "cnn", "lstm", "eegnet"])
def test_an_epoch_with_its_checkpoint(costs, head):
    assert costs.syncs_an_epoch(head) <= 5


@pytest.mark.parametrize(("head", "steps"), [("ridge", []), ("qda", []), ("knn", []), ("knn", ["pca"])])
def test_well_scaled_tables_need_little_float64(sim, head, steps):
    generator = torch.Generator().manual_seed(0)
    index = torch.arange(600)
    rows = TrainingRows(torch.randn(600, 100, generator=generator) + index[:, None] % 3, index % 3, index, 3)
    on_gpu = TrainingRows(rows.features.cuda(), rows.labels.cuda(), rows.groups.cuda(), 3)
    with sim.counting() as cost:
        found = fitted(head, on_gpu, steps)(on_gpu.features[:100])
    assert cost.float64_flops < 0.25 * cost.flops
    torch.testing.assert_close(found.cpu(), fitted(head, rows, steps)(rows.features[:100]), atol=1e-3, rtol=0)


def test_the_next_chunk_is_under_way_before_a_result_is_fetched(sim, monkeypatch):
    extractor, x = Extractor.from_preset("dwt", 256, memory_mb=4).cuda(), torch.randn(64, 2, 1024)
    extractor(x)
    uploads_at_each_download, download = [], torch.Tensor.cpu
    with sim.counting() as cost:
        monkeypatch.setattr(
            torch.Tensor, "cpu", lambda own: uploads_at_each_download.append(cost.uploads) or download(own)
        )
        extractor(x)
    assert cost.uploads > 2 and cost.blocking_uploads == 0
    assert uploads_at_each_download == [*range(2, cost.uploads + 1), cost.uploads]
