"""Threads that share a generator, a host without memory, and values beyond float32."""

import errno
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow
import pytest
import torch

import eeg_torch as et

QUICK = {"sfreq": 64, "cv": {"folds": 2}, "progress": False, "report": False, "device": "cpu"}
NO_MEMORY = "This computer ran out of memory"


def rows(spike=None):
    x = np.random.default_rng(0).standard_normal((32, 3, 128)).astype(np.float32)
    if spike:
        x[3, 0, 7] = spike
    return x, np.arange(32) % 2, np.arange(32) // 8


def test_networks_in_threads_give_what_they_give_alone():
    def train(seed):
        head = {"name": "eegnet", "max_epochs": 2}
        return et.train(*rows(), features="raw", head=head, seed=seed, **QUICK).predictions

    alone, state = [train(0), train(1)], torch.get_rng_state()
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(train, (0, 1)))
    assert together[0].equals(alone[0]) and together[1].equals(alone[1]) and not alone[0].equals(alone[1])
    assert torch.equal(torch.get_rng_state(), state)


def no_pages():
    raise OSError(errno.ENOMEM, "No pages")


# No address space holds so many bytes, so the request fails before any is taken.
ALLOCATIONS = {
    "numpy": lambda: np.empty(2**60, np.uint8),
    "torch": lambda: torch.empty(2**60, dtype=torch.uint8),
    "arrow": lambda: pyarrow.allocate_buffer(2**60),
    "system": no_pages,
}


@pytest.mark.parametrize("library", ALLOCATIONS)
@pytest.mark.parametrize(
    ("place", "way_out"),
    [
        ("eeg_torch.extraction.stream.store", "window.overlap"),
        ("eeg_torch.models.pipeline.fit_steps", "head.max_rows"),
    ],
)
def test_a_lack_of_memory_names_the_way_out(monkeypatch, library, place, way_out):
    monkeypatch.setattr(place, lambda *_: ALLOCATIONS[library]())
    with pytest.raises(et.EEGTorchError, match=f"^{NO_MEMORY}.*{way_out}") as raised:
        et.train(*rows(), features="stats", head="svm", **QUICK)
    assert isinstance(raised.value, MemoryError)


@pytest.mark.parametrize(
    ("place", "arguments"),
    [
        ("inspect.inspect", ["inspect", "."]),
        ("rank.rank", ["rank", "."]),
        ("predict.load_model", ["predict", "model=m"]),
        ("predict.load_model", ["detect", "model=m"]),
        ("extract.with_classes", ["extract"]),
        ("extract.with_classes", ["extract", "-m", "window.seconds=1"]),
    ],
)
def test_every_verb_says_so_in_one_line(cli, monkeypatch, place, arguments):
    monkeypatch.setattr(f"eeg_torch.workflows.{place}", lambda *_, **__: ALLOCATIONS["torch"]())
    assert NO_MEMORY in cli(*arguments, fails=True).err.splitlines()[0]


def test_a_sound_file_is_not_skipped_for_it(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", rows()[0][0])
    monkeypatch.setattr(np, "load", lambda *_, **__: ALLOCATIONS["numpy"]())
    monkeypatch.setattr(np.lib.format, "read_magic", lambda *_: ALLOCATIONS["numpy"]())
    with pytest.raises(MemoryError, match=NO_MEMORY):
        et.extract(tmp_path, sfreq=64, unreadable="skip", progress=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("spike", "keys"),
    [
        (3e38, {"features": "covariances", "head": "lda", "align": "subject"}),
        (1e20, {"features": "raw", "head": "lda", "align": "subject"}),
        (3e38, {"features": "raw", "head": "svm", "steps": ["xdawn"]}),
    ],
)
def test_an_overflow_names_its_recording(spike, keys):
    with pytest.raises(et.EEGTorchError, match="recording 'row3' at 0 s"):
        et.train(*rows(spike), **keys, **QUICK)


def test_so_does_one_in_a_table():
    table = et.extract(*rows(), sfreq=64, features="stats", progress=False)
    table.features[3, :3] = 3e38
    with pytest.raises(et.EEGTorchError, match=r"reaches 3e\+38 in recording 'row3'"):
        et.train(table, head="lda", steps=["pca"], cv={"folds": 2}, progress=False)


@pytest.mark.filterwarnings("ignore")
def test_an_overflow_in_a_prediction_names_its_row():
    run = et.train(*rows(), features="raw", head="lda", align="subject", **QUICK)
    x = rows(1e25)[0]
    with pytest.raises(et.EEGTorchError, match="number 3 "):
        run.model.predict(x)
