"""Which card a job gets, and what it leaves behind. There are two simulated ones."""

import copy
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import eeg_torch as et
from eeg_torch.devices import choose_device
from eeg_torch.parts import Pipeline, TrainerOptions, TrainingRows, training_with
from eeg_torch.runtime.memory import release
from eeg_torch.runtime.transfers import started

pytestmark = pytest.mark.usefixtures("sim")


def rows_on(device):
    index = torch.arange(32, device=device)
    return TrainingRows(torch.randn(32, 64).to(device), index % 2, index, 2)


def test_numbers_of_cards_are_read_as_written():
    assert choose_device("cuda:01") == torch.device("cuda:1")
    for name in ("cuda:2", "cuda:256", "cuda:" + "9" * 30):
        with pytest.raises(et.EEGTorchError, match="the last GPU is cuda:1"):
            choose_device(name)


def test_a_fit_on_another_card_leaves_the_current_one():
    Pipeline([], {"name": "mlp", "max_epochs": 1}).fit(rows_on("cuda:1"))
    assert choose_device("cuda") == torch.ones(1).cuda().device == torch.device("cuda:0")


def test_a_list_of_tensors_is_their_stack():
    x, extractor = torch.randn(12, 2, 256).cuda(), et.Extractor.from_preset("stats", 256)
    assert torch.equal(extractor(list(x)), extractor(x))
    assert torch.equal(extractor([list(row) for row in x]), extractor(x))
    y = torch.arange(12).cuda() % 2
    table = et.extract(list(x), list(y), sfreq=256, features="stats")
    assert table.rows["label"].tolist() == ["0", "1"] * 6
    with pytest.raises(et.EEGTorchError, match="one device"):
        extractor([x[0], x[1].cpu()])


@pytest.mark.parametrize(("too_old", "chosen"), [({0}, "cuda:1"), ({0, 1}, "cpu")])
def test_auto_passes_over_a_card_without_kernels(monkeypatch, too_old, chosen):
    ones = torch.ones

    def failing(*size, device):
        if device.index in too_old:
            raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nmore")
        return ones(*size, device=device)

    monkeypatch.setattr(torch, "ones", failing)
    with pytest.warns(UserWarning, match=f"no kernel image.*goes to {chosen}"):
        assert choose_device("auto") == torch.device(chosen)
    with pytest.raises(et.EEGTorchError, match="no kernel image"):
        choose_device("cuda:0")


@pytest.mark.parametrize(
    ("keys", "jobs"),
    [([], 2), (["device=cuda:1"], 1), (["device=cpu"], None), (["hydra.launcher.n_jobs=5"], 5)],
)
def test_joblib_starts_one_process_for_each_card(cli, monkeypatch, keys, jobs):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    asked = []
    monkeypatch.setattr("hydra._internal.hydra.Hydra.multirun", lambda *own: asked.extend(own[-1]))
    cli("train", "-m", "seed=0,1", "hydra/launcher=joblib", *keys)
    assert [own for own in asked if "n_jobs" in own] == ([f"hydra.launcher.n_jobs={jobs}"] if jobs else [])


def test_recurrent_layers_train_in_float32_under_bfloat16(monkeypatch):
    seen, lstm = set(), torch._VF.lstm

    def watched(x, *rest):
        seen.add((x.dtype, torch.is_autocast_enabled("cuda")))
        return lstm(x, *rest)

    monkeypatch.setattr(torch._VF, "lstm", watched, raising=False)
    pipeline = Pipeline([], {"name": "lstm", "max_epochs": 1})
    with training_with(TrainerOptions(precision="bf16-mixed")):
        pipeline.fit(rows_on("cuda"))
    assert seen == {(torch.float32, False)}
    assert not any("forward" in vars(layer) for layer in pipeline.modules())


@pytest.mark.parametrize("method", ["pin_memory", "cpu"])
def test_a_thread_can_copy_while_another_is_inside_its_stream(monkeypatch, method):
    x, original, found = torch.arange(4.0), getattr(torch.Tensor, method), []

    def negated():
        return started(torch.neg, x, torch.device("cuda:0"))()

    def interrupted(tensor):
        monkeypatch.undo()
        with ThreadPoolExecutor(1) as pool:
            found.append(pool.submit(negated).result().tolist())
        return original(tensor)

    monkeypatch.setattr(torch.Tensor, method, interrupted)
    assert [negated().tolist(), *found] == [[0, -1, -2, -3]] * 2


def test_work_on_the_second_card_opens_no_context_on_the_first(sim):
    x, pipeline = torch.randn(4, 2, 256), Pipeline([], {"name": "mlp", "max_epochs": 1})
    with sim.counting() as cost:
        et.extract(x, sfreq=256, features="stats", filter={"highpass": 1}, device="cuda:1")
        et.Extractor.from_preset("stats", 256).to("cuda:1")(x)
        pipeline.fit(rows_on("cuda:1"))
        pipeline(torch.randn(3, 64))
        release(torch.device("cuda:1"))
    assert set(cost.contexts) == set(cost.devices) == {"cuda:1"}
    assert torch.cuda.current_device() == 0


def test_gradients_pass_through_a_fitted_lstm_as_on_a_cpu():
    pipeline, rows = Pipeline([], {"name": "lstm", "max_epochs": 1}), rows_on("cpu")
    pipeline.fit(rows)
    # A dropout between layers, as a user's network may have, must stay off.
    stacked = torch.nn.LSTM(32, 32, 2, batch_first=True, dropout=0.5)
    pipeline.head.network.body.lstm = stacked.eval().requires_grad_(False)
    slopes = []
    for device in ("cpu", "cuda"):
        x = rows.features[:4].to(device).requires_grad_()
        slopes += torch.autograd.grad(copy.deepcopy(pipeline).to(device)(x)[:, 0].sum(), x)
    assert slopes[0].abs().max() > 1e-5
    torch.testing.assert_close(slopes[1].cpu(), slopes[0], atol=1e-7, rtol=1e-3)
