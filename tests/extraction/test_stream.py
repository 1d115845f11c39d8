"""Streaming extraction: the cache, unreadable files, channels and rates."""

import os
import subprocess
import sys
import threading
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from pkgutil import resolve_name

import edfio
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import signal as reference

import eeg_torch as et
from eeg_torch.data.dataset import Entry
from eeg_torch.extraction import blocks
from eeg_torch.extraction.read_ahead import read_ahead
from eeg_torch.features.background import in_background
from tests.runs import metrics_of

JOB = "extract", "data=folder", "data.root=eeg", "features=stats", "cache.dir=cache", "overwrite=true"
TEXT_JOB = *JOB, "data.sfreq=100"


@pytest.fixture
def computed(monkeypatch):
    """The number of rows in each call of an extractor."""
    calls, begin = [], et.Extractor._begin
    monkeypatch.setattr(et.Extractor, "_begin", lambda self, x: calls.append(len(x)) or begin(self, x))
    return calls


def features(path="f.npz"):
    return et.load_features(path).features


def write_edf(path, signals, sfreq):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    channels = [
        edfio.EdfSignal(values, sfreq, label=name, physical_dimension="uV", physical_range=(-200, 200))
        for name, values in signals.items()
    ]
    edfio.Edf(channels).write(path)


def tone(frequency, sfreq, seconds=8, amplitude=50):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(round(seconds * sfreq)) / sfreq)


def test_the_cache_is_keyed_by_content_and_config(cli, class_folders, computed):
    cli(*TEXT_JOB, "out=f.npz")
    first = features()
    (class_folders / "slow").rename(class_folders / "zrenamed")
    cli(*TEXT_JOB, "out=f.npz")
    assert computed == [24] and torch.equal(features(), first)
    assert set(et.load_features("f.npz").rows["label"]) == {"fast", "zrenamed"}

    np.savetxt(class_folders / "fast" / "fast0.txt", np.arange(400))
    cli(*TEXT_JOB, "out=f.npz")
    assert computed == [24, 1] and torch.equal(features()[1:], first[1:]) and features()[0].max() >= 399
    for change in ("features.windows=2", "data.unit=mV", "window.seconds=4", "filter.lowpass=20"):
        cli(*TEXT_JOB, change, "out=f.npz")
    assert computed[2:] == [24] * 4


def test_an_untouched_file_is_hashed_once_and_an_edit_is_never_missed(cli, monkeypatch):
    monkeypatch.setattr("eeg_torch.data.data_file._MOST_BYTES_OF_A_SMALL_FILE", 0)
    monkeypatch.setattr("eeg_torch.data.reading._CLOCK_TICK_SECONDS", 0)
    hashed, digest = [], Entry.digest
    monkeypatch.setattr(Entry, "digest", lambda self: hashed.append(self.name) or digest(self))
    job = *JOB, "features.windows=1", "features.stats=[max]", "out=f.npz"
    write_edf("eeg/a.edf", {"C3": tone(8, 256)}, 256)
    cli(*job)
    cli(*job)
    assert len(hashed) == (1 if os.name == "posix" else 2)
    before = Path("eeg/a.edf").stat()
    write_edf("eeg/a.edf", {"C3": tone(8, 256, amplitude=70)}, 256)
    os.utime("eeg/a.edf", ns=(before.st_atime_ns, before.st_mtime_ns))
    cli(*job)
    assert features().item() == pytest.approx(70, abs=0.01)


def test_a_new_extractor_version_is_not_served_old_features(cli, class_folders, computed, monkeypatch):
    cli(*TEXT_JOB, "out=f.npz")
    monkeypatch.setattr("eeg_torch.extraction.plan.EXTRACTOR_VERSION", 10**6)
    cli(*TEXT_JOB, "out=f.npz")
    assert computed == [24, 24]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-5], lambda b: b[:-1] + bytes([b[-1] ^ 1])])
@pytest.mark.parametrize("bundled", [False, True])
def test_a_damaged_entry_is_recomputed(cli, class_folders, computed, damage, bundled, monkeypatch):
    monkeypatch.setattr("eeg_torch.features.cache._FEWEST_IN_A_BUNDLE", 24 if bundled else 25)
    cli(*TEXT_JOB, "out=f.npz")
    first = features()
    for entry in Path("cache").rglob("*.entry"):
        entry.write_bytes(damage(entry.read_bytes()))
    cli(*TEXT_JOB, "out=f.npz")
    # Damage at the end of a bundle costs only its last entry.
    assert computed == [24, 1 if bundled and damage(b"123456") else 24] and torch.equal(features(), first)
    cli(*TEXT_JOB, "out=f.npz")
    assert len(computed) == 2 and torch.equal(features(), first)


def test_the_cache_can_be_turned_off_cleared_or_unwritable(cli, class_folders, computed):
    cli(*TEXT_JOB, "cache.enabled=false", "out=f.npz")
    assert not Path("cache").exists()
    cli(*TEXT_JOB, "out=f.npz")
    Path("cache/features/mine.txt").write_text("kept")
    assert "Cleared" in cli("cache", "clear", "cache.dir=cache").out
    assert [path.name for path in Path("cache").rglob("*") if path.is_file()] == ["mine.txt"]
    assert "cache.dir" in cli(*TEXT_JOB, "cache.dir=f.npz", "out=g.npz").err
    assert computed == [24] * 3


def test_a_stopped_run_goes_on_inside_a_long_file(cli, computed, monkeypatch):
    signal = np.random.default_rng(0).normal(0, 30, 25600)
    write_edf("eeg/night.edf", {"C3": signal}, 256)
    monkeypatch.setattr(blocks, "BLOCK_MB", 10 * 1024 / 2**20)  # ten windows of a second
    job = *JOB, "window.seconds=1", "features.windows=1", "features.stats=[std]", "out=f.parquet"
    begin = et.Extractor._begin

    def stop_in_the_fourth_block(self, x):
        if len(computed) == 3:
            raise KeyboardInterrupt
        return begin(self, x)

    with monkeypatch.context() as patch:
        patch.setattr(et.Extractor, "_begin", stop_in_the_fourth_block)
        cli(*job, fails=True)
    assert sorted(path.name for path in Path().iterdir()) == ["cache", "eeg"]
    computed.clear()
    cli(*job)
    assert sum(computed) == 70
    np.testing.assert_allclose(features("f.parquet")[:, 0], signal.reshape(100, -1).std(1, ddof=1), rtol=1e-4)


@pytest.mark.parametrize("fault", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize(
    "stage",
    [
        "eeg_torch.extraction.blocks.conditions_of",
        "eeg_torch.features.cache.Cache.put_all",
        "eeg_torch.features.formats.parquet._RowGroup.add",
    ],
)
def test_a_fault_on_any_thread_reaches_the_caller_and_keeps_earlier_work(
    cli, computed, monkeypatch, stage, fault
):
    write_edf("eeg/night.edf", {"C3": np.random.default_rng(0).normal(0, 30, 25600)}, 256)
    monkeypatch.setattr(blocks, "BLOCK_MB", 10 * 1024 / 2**20)
    monkeypatch.setattr("eeg_torch.features.formats.stream._MOST_BLOCK_ROWS", 10)
    keys = {"features": "stats", "window": {"seconds": 1}, "cache": {"dir": "cache"}, "out": "f.parquet"}
    calls, original = count(1), resolve_name(stage)

    def fail_the_fourth(*arguments):
        if next(calls) == 4:
            raise fault("the fourth")
        return original(*arguments)

    with monkeypatch.context() as patch, pytest.raises(fault, match="the fourth") as kept_as_in_a_notebook:
        patch.setattr(stage, fail_the_fourth)
        et.extract("eeg", **keys)
    assert sorted(path.name for path in Path().iterdir()) == ["cache", "eeg"]
    assert kept_as_in_a_notebook.tb and not [t for t in threading.enumerate() if "_writer" in t.name]
    computed.clear()
    table = et.extract("eeg", **keys)
    assert sum(computed) <= 70 and list(table.rows["start_s"]) == list(range(100))
    assert torch.equal(features("f.parquet"), table.features)
    assert torch.equal(et.extract("eeg", features="stats", window={"seconds": 1}).features, table.features)


def test_the_reader_and_the_writer_see_the_context_of_their_caller():
    choice = ContextVar("choice", default="unset")
    choice.set("the caller's")
    with in_background(most_waiting=1) as submit:
        written = submit(choice.get)
    assert [*read_ahead(choice.get() for _ in range(2)), written.result()] == ["the caller's"] * 3


@pytest.mark.slow
def test_parallel_jobs_share_one_cache(cli, class_folders):
    jobs = [subprocess.Popen([sys.executable, "-m", "eeg_torch", *TEXT_JOB, f"out={n}.npz"]) for n in "ab"]
    assert [job.wait() for job in jobs] == [0, 0]
    cli(*TEXT_JOB, "cache.enabled=false", "out=f.npz")
    assert torch.equal(features("a.npz"), features()) and torch.equal(features("b.npz"), features())


def test_the_cache_does_not_silence_a_warning(cli):
    for name in ("a", "b"):
        write_edf(f"eeg/{name}.edf", {"C3": tone(10, 256)}, 256)
    Path("eeg/b.edf").write_bytes(Path("eeg/b.edf").read_bytes()[:-100])
    assert all("b.edf" in cli(*JOB, "window.seconds=1", "out=f.npz").err for _ in range(2))


@pytest.mark.parametrize("name", ["fast/fast0.txt", "slow/slow5.txt"])
def test_an_unreadable_file_stops_the_run_or_is_listed(cli, class_folders, name):
    (class_folders / name).write_bytes(b"\x00\x01\x02" * 50)
    assert Path(name).name in cli(*TEXT_JOB, "out=f.csv", fails=True).err
    assert not list(Path().glob("*.csv*"))
    assert Path(name).stem in cli(*TEXT_JOB, "unreadable=skip", "out=f.csv").err
    table = et.load_features("f.csv")
    assert len(table) == 23 and [Path(name).stem in s["recording"] for s in table.meta["skipped"]] == [True]


def test_reading_overlaps_computing():
    second_was_read = threading.Event()

    def items():
        yield 1
        second_was_read.set()
        yield 2

    assert [(item, second_was_read.wait(10)) for item in read_ahead(items())] == [(1, True), (2, True)]


def test_recordings_are_matched_by_channel_name_and_may_differ_in_length(cli):
    write_edf("eeg/a.edf", {"T3": tone(10, 256), "Fp1": tone(10, 256, amplitude=5)}, 256)
    write_edf("eeg/b.edf", {"EEG FP1-REF": tone(10, 256, 12, 5), "EEG T7-REF": tone(10, 256, 12)}, 256)
    cli(*JOB, "features.windows=1", "features.stats=[max]", "out=f.npz")
    np.testing.assert_allclose(features(), [[50, 5], [50, 5]], atol=0.01)


def test_other_rates_are_resampled_only_on_request(cli):
    write_edf("eeg/a.edf", {"C3": tone(10, 256)}, 256)
    write_edf("eeg/b.edf", {"C3": tone(10, 500)}, 500)
    job = *JOB, "features=raw", "window.seconds=2", "out=f.npz"
    assert "resample=256" in cli(*job, fails=True).err
    assert "500 Hz were resampled" in cli(*job, "resample=256").err
    np.testing.assert_allclose(features()[5], tone(10, 256, 2), atol=0.2)


def test_filters_come_from_the_config(cli):
    signal = tone(10, 256) + tone(50, 256) + 80
    write_edf("eeg/a.edf", {"C3": signal}, 256)
    cli(*JOB, "features=raw", "filter.highpass=1", "filter.notch=50", "out=f.npz")
    notched = reference.filtfilt(*reference.iirnotch(50, 30, fs=256), signal)
    expected = reference.sosfiltfilt(reference.butter(4, 1, "high", fs=256, output="sos"), notched)
    np.testing.assert_allclose(features()[0], expected, atol=0.05)


def test_a_model_finds_its_channels_and_rate_in_a_new_file(cli):
    generator = np.random.default_rng(0)

    def recording(sfreq, loud):
        noise = lambda: generator.normal(0, 2, 8 * sfreq)  # noqa: E731
        return {
            name: tone(generator.uniform(5, 15), sfreq, 8, 80 if name == loud else 5) + noise()
            for name in ("T3", "T4")
        }

    for number in range(6):
        write_edf(f"eeg/left/{number}.edf", recording(256, "T3"), 256)
        write_edf(f"eeg/right/{number}.edf", recording(256, "T4"), 256)
    cli("train", *JOB[1:], "window.seconds=2", "cv.folds=2", "cv.group=recording", "head=knn", "out=run")
    new = recording(200, "T3")
    write_edf("new.edf", {"ECG": tone(1, 200), "EEG T8-LE": new["T4"], "EEG T7-LE": new["T3"]}, 200)
    command = "predict", "model=run", "data=folder", "data.root=new.edf"
    assert "200 Hz were resampled to 256" in cli(*command, "out=p.csv").err
    assert list(pd.read_csv("p.csv")["predicted"]) == ["left"] * 4

    write_edf("new.edf", {"T7": new["T3"], "O1": new["T4"]}, 200)
    assert "no channel T4" in cli(*command, "out=q.csv", fails=True).err


@pytest.mark.parametrize("job", [("extract", "out=f.npz"), ("train", "head=knn", "report=false", "out=run")])
def test_a_file_is_parsed_once_for_its_features_and_its_twins(cli, class_folders, monkeypatch, job):
    (class_folders / "slow" / "copy.txt").write_bytes((class_folders / "slow" / "slow5.txt").read_bytes())
    opened, open_entry = [], Entry.open
    monkeypatch.setattr(Entry, "open", lambda self: opened.append(self.name) or open_entry(self))
    cli(job[0], *TEXT_JOB[1:], *job[1:], "cv.folds=2")
    assert len(opened) == 1 + len(set(opened)) == 26  # the first also sets the channels and the rate
    facts = et.load_features("f.npz").meta if job[0] == "extract" else metrics_of("run")["data"]
    assert [[Path(name).stem for name in pair] for pair in facts["copies"]] == [["copy", "slow5"]]
