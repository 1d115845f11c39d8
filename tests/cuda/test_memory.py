"""Work on a small card."""

import gc

import pytest
import torch
from torch.testing import assert_close

import eeg_torch as et
from eeg_torch.functional.matrices import whitener
from eeg_torch.parts import Pipeline, TrainingRows
from eeg_torch.runtime.memory import budget_mb, retrying


@pytest.fixture
def leave(sim):
    """Leaves so many MB free."""
    gc.collect()
    return lambda megabytes: sim.set_memory(sim.live_bytes() / 2**20 + megabytes)


def table(count, columns=20, device="cuda"):
    index = torch.arange(count)
    features = torch.randn(count, columns, generator=torch.Generator().manual_seed(0)) + index[:, None] % 2
    return TrainingRows(features.to(device), (index % 2).to(device), index.to(device), 2, sfreq=64)


def test_the_budget_follows_the_free_memory_up_to_what_is_asked(leave):
    gpu = torch.device("cuda:0")
    leave(3000)
    assert (budget_mb(gpu), budget_mb(gpu, 100)) == (1024, 100)
    leave(40)
    assert (budget_mb(gpu), budget_mb(gpu, 100)) == (16, 16)


@pytest.mark.parametrize("head", ["mlp", "cnn"])
def test_a_finished_network_holds_nothing_without_a_collection(sim, head):
    rows = table(200, 1024)
    gc.collect()
    gc.disable()
    try:
        before = sim.live_bytes()
        for _ in range(3):
            Pipeline([], {"name": head, "max_epochs": 2}).fit(rows)
        assert sim.live_bytes() - before < rows.features.nbytes / 10
    finally:
        gc.enable()


def test_ten_folds_of_a_network_on_bonn_fit_in_30_mb(leave, real_data):
    leave(30)
    keys = {"features": "raw", "head": {"name": "cnn", "max_epochs": 1, "width": 4}, "task": "A-E"}
    run = et.train(data={"name": "bonn", "root": real_data / "bonn"}, device="cuda", report=False, **keys)
    assert len(run.predictions) == 200


def test_features_of_host_signals_do_not_pile_up(leave):
    x = torch.randn(2000, 2, 1024)
    leave(x.nbytes / 2**20 / 4)
    assert torch.equal(et.Extractor.from_preset("raw", 256).cuda()(x), x.flatten(1))


@pytest.mark.parametrize("fault", ["cuFFT error: CUFFT_INTERNAL_ERROR", "cuFFT error: CUFFT_ALLOC_FAILED"])
def test_an_error_of_cufft_is_met_with_smaller_pieces(sim, monkeypatch, fault):
    x, extractor, rfft = torch.randn(16, 2, 512), et.Extractor.from_preset("tqwt", 256), torch.fft.rfft
    expected = extractor(x), et.extract(x, sfreq=256, filter={"highpass": 1}, device="cpu").features

    def failing(signal, *arguments, **keywords):
        if signal.is_cuda and signal[..., 0].numel() > 8:
            raise RuntimeError(fault)
        return rfft(signal, *arguments, **keywords)

    monkeypatch.setattr(torch.fft, "rfft", failing)
    assert_close(extractor.cuda()(x), expected[0], atol=1e-4, rtol=0)
    found = et.extract(x, sfreq=256, filter={"highpass": 1}, device="cuda").features
    assert_close(found, expected[1], atol=1e-4, rtol=0)


@pytest.mark.parametrize("head", ["svm", "lssvm", "knn", "qda"])
def test_fits_and_predictions_work_in_pieces(leave, head):
    new, pipelines = table(20000, 100, "cpu").features, [Pipeline(["standardize"], head) for _ in range(2)]
    pipelines[0].fit(table(300, 100, "cpu"))
    leave(6)
    pipelines[1].fit(table(300, 100))
    assert_close(pipelines[1](new), pipelines[0](new), atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("keys", "megabytes", "way_out"),
    [
        (["head=svm"], 4, "Lower head.max_rows"),
        (["head=mlp", "head.hidden=[2000,2000]"], 4, "Lower head.batch_size"),
        (["head=ridge"], 0.05, "fewer rows"),
    ],
)
def test_at_last_one_line_says_what_to_lower(leave, cli, keys, megabytes, way_out):
    cli("extract", "device=cpu", "window.seconds=1", "features=stats", "out=f.npz")
    leave(megabytes)
    printed = cli("train", "device=cuda", "data=features", "data.root=f.npz", *keys, fails=True).err
    (line,) = [line for line in printed.splitlines() if line.startswith("error")]
    assert "ran out of memory" in line and way_out in line


@pytest.mark.parametrize("measure", ["svd_entropy", "time_corr_eigenvalue"])
def test_factorisations_come_in_batches_that_cusolver_takes(sim, measure):
    extractor = et.Extractor({"branches": [{"measures": [measure]}]}, 256, memory_mb=None)
    x = torch.randn(2**15, 2, 32)
    with sim.counting() as cost:
        found = extractor(x.cuda())
    assert not cost.hazards and cost.operators["_linalg_eigh"] >= 4
    assert_close(found.cpu(), extractor(x), atol=1e-4, rtol=0)


def test_the_workspace_of_eigh_keeps_to_the_extractors_budget(sim):
    extractor = et.Extractor({"branches": [{"measures": ["svd_entropy"]}]}, 256, memory_mb=32)
    x = torch.randn(256, 2, 32)
    expected, before = extractor(x), sim.live_bytes()
    with sim.counting() as cost:
        assert_close(extractor.cuda()(x), expected, atol=1e-4, rtol=0)
    assert cost.peak_bytes - before < 32 * 2**20


def test_batches_of_eigh_shrink_on_a_retry(leave, monkeypatch):
    """Another program takes most of the memory that was free a moment ago."""
    gpu, matrices = torch.device("cuda:0"), torch.eye(3).repeat(200, 1, 1).cuda()
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (2**30, 2**30))
    leave(10)
    with pytest.raises(torch.OutOfMemoryError):
        whitener(4 * matrices)
    assert_close(retrying(lambda: whitener(4 * matrices), gpu, "").cpu(), matrices.cpu() / 2)
