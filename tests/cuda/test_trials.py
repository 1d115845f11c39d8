"""A kernel's trial on a card, and each way in which it can fail. The times are made up."""

import json
import sys
import warnings
from dataclasses import replace
from importlib import import_module

import pytest
import torch

from eeg_torch import functional as EF
from eeg_torch.extraction.options import no_progress
from eeg_torch.runtime import operations
from eeg_torch.runtime.cuda import table, trials
from eeg_torch.runtime.dispatch import kernels_are_on
from eeg_torch.runtime.operations import kernels_used
from eeg_torch.workflows import kernel_report

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Triton exists for Linux alone")
X = table.awkward_signals(40)[:7]
TILES = {"ROWS": 8, "BLOCK": 16, "SORTED": 256}, {"ROWS": 32, "BLOCK": 64, "SORTED": 256}


@pytest.fixture
def card(sim, tmp_path, monkeypatch):
    """Starts a new process, as far as the trials know. It gives the calls that were timed."""
    monkeypatch.setenv("EEG_TORCH_CACHE", str(tmp_path))
    monkeypatch.setattr(trials, "_AWKWARD_LENGTHS", (13,))
    monkeypatch.setattr(trials, "_TIMED_SHAPE", (2, 16))
    kernel = table.KERNELS["window_statistics"]
    small = replace(kernel, tiles=TILES, calls=lambda x: [(x, 2, ["mean", "std"])])
    monkeypatch.setitem(table.KERNELS, kernel.name, small)

    def start(seconds=(2, 1, 5)):
        timed = []
        monkeypatch.setattr(trials, "_verdicts", {})
        monkeypatch.setattr(operations, "_noticed", set())
        monkeypatch.setattr(trials, "_seconds", lambda *call: timed.append(call) or seconds[len(timed) - 1])
        return timed

    return start


@pytest.fixture
def statistics(sim):
    with sim.with_triton():
        yield import_module("eeg_torch.runtime.cuda.statistics")


def outcome():
    """Whether the kernel served, and the notices. The values must be right in any case."""
    with warnings.catch_warnings(record=True) as caught, kernels_used() as used:
        warnings.simplefilter("always")
        found = [EF.window_stats(X.cuda(), 2, ["mean", "max"]).cpu() for _ in range(2)]
    torch.testing.assert_close(
        found, [torch.stack([X.view(7, 2, -1).mean(-1), X.view(7, 2, -1).amax(-1)], -1)] * 2
    )
    return bool(used), [str(own.message) for own in caught if "kernel" in str(own.message)]


def test_the_fastest_tile_is_chosen_once_for_each_card(card, statistics, sim, tmp_path):
    timed = card()
    assert outcome() == (True, []) and len(timed) == 3
    (file,) = tmp_path.rglob("window_statistics.json")
    assert json.loads(file.read_text())[0] == TILES[1]
    timed = card()
    assert outcome() == (True, []) and not timed
    sim.settings.capability, timed = (7, 5), card()
    assert outcome() == (True, []) and timed


def test_without_triton_the_torch_code_runs_after_one_notice(card):
    card()
    served, (notice,) = outcome()
    assert not served and "Triton cannot be imported" in notice


@pytest.mark.parametrize(
    "error",
    [RuntimeError("Failed to find C compiler."), FileNotFoundError("gcc"), torch.OutOfMemoryError("full")],
)
def test_what_is_missing_now_is_tried_again_next_time(card, statistics, monkeypatch, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(statistics, "window_statistics", fail)
        card()
        served, (notice,) = outcome()
        assert not served and str(error) in notice
    card()
    assert outcome() == (True, [])


@pytest.mark.parametrize(
    "spoil", [lambda y: y * 1.01, torch.nan_to_num, lambda y: y[:-1]], ids=["off", "NaN", "shape"]
)
def test_wrong_values_are_never_used(card, statistics, monkeypatch, spoil):
    right = statistics.window_statistics
    with monkeypatch.context() as patch:
        patch.setattr(statistics, "window_statistics", lambda *call: spoil(right(*call)))
        card()
        served, (notice,) = outcome()
        assert not served and "values differ" in notice
    card()
    assert not outcome()[0]


def test_a_slower_kernel_is_left_out_until_a_new_trial(card, statistics):
    card((2, 3, 1))
    served, (notice,) = outcome()
    assert not served and "slower" in notice
    card()
    assert not outcome()[0]
    operation = operations.OPERATIONS["window_statistics"]
    trials.verdict_on(table.KERNELS[operation.name], operation.torch_code, X.cuda().device, anew=True)
    assert outcome() == (True, [])


@pytest.mark.parametrize(
    ("error", "is_tried_again"),
    [(RuntimeError("CUDA error: an illegal memory access"), False), (KeyboardInterrupt(), True)],
)
def test_a_trial_that_spoils_its_process_spares_the_next(
    card, statistics, monkeypatch, error, is_tried_again
):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(statistics, "window_statistics", fail)
        card()
        outcome()
    card()
    assert outcome()[0] == is_tried_again


def test_a_launch_that_fails_after_a_stored_verdict_gives_way(card, statistics, monkeypatch):
    card()
    outcome()
    card()
    monkeypatch.setattr(statistics, "window_statistics", lambda *_: 1 / 0)
    served, (notice,) = outcome()
    assert not served and "failed to start" in notice


@pytest.mark.parametrize("content", ["", "[1]", '[{"ROWS": 3}, ""]'])
def test_a_damaged_verdict_means_a_new_trial(card, statistics, tmp_path, content):
    card()
    outcome()
    next(tmp_path.rglob("*.json")).write_text(content)
    timed = card()
    assert outcome() == (True, []) and timed


def test_a_cache_that_cannot_be_written_costs_only_the_trial(card, statistics, tmp_path):
    (tmp_path / "kernels").write_text("")
    card()
    assert outcome() == (True, [])


def test_doctor_gives_each_presets_speeds_and_what_was_chosen(card, statistics, monkeypatch):
    monkeypatch.setattr(kernel_report, "_SHAPE", (2, 2, 64))
    monkeypatch.setattr(kernel_report, "KERNELS", {"window_statistics": table.KERNELS["window_statistics"]})
    monkeypatch.setattr(kernel_report, "preset_names", lambda: ["stats", "raw"])
    # 14,400 windows of a quarter of a second make an hour.
    monkeypatch.setattr(
        kernel_report, "timed", lambda run, x: (run(x), 14_400 * (2 if kernels_are_on() else 1))
    )
    card()
    lines = kernel_report.kernel_tables(X.cuda().device, no_progress).splitlines()
    assert "| window_statistics | yes | 5.0 times as fast as the torch code |" in lines
    assert lines[-2:] == ["| stats | 2 | 1 | 2 | window_statistics |", "| raw | 2 | 2 |  | torch code |"]
