"""One job at a time writes an ``out``."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from pytorch_lightning import Callback

import eeg_torch as et
from eeg_torch.files import claimed

BUSY = "Another job is writing"
ROWS = np.random.default_rng(0).standard_normal((24, 2, 64)), np.arange(24) % 2, np.arange(24) // 4
QUICK = {"sfreq": 64, "cv": {"folds": 2}, "progress": False, "report": False, "device": "cpu"}
MEANWHILE = []


class Meanwhile(Callback):
    def on_train_start(self, trainer, task):
        while MEANWHILE:
            MEANWHILE.pop()()


@pytest.mark.parametrize(
    ("arguments", "out"),
    [
        (["train"], "run"),
        (["train", "-m", "seed=0,1"], "sweep"),
        (["extract"], "features.npz"),
        (["reproduce"], "tables"),
    ],
)
def test_a_second_command_is_refused(cli, tmp_path, arguments, out):
    with claimed(tmp_path / out, is_folder="." not in out):
        assert BUSY in cli(*arguments, f"out={out}", "overwrite=true", fails=True).err
    assert not list(tmp_path.iterdir())


def test_a_second_call_is_refused(tmp_path):
    run, x = et.train(*ROWS, features="stats", head="lda", **QUICK), ROWS[0]
    for name, call in {
        "f.npz": lambda out: et.extract(x, sfreq=64, out=out),
        "p.csv": lambda out: et.predict(run, x, sfreq=64, out=out),
        "events": lambda out: et.detect(run, x, sfreq=64, out=out),
        "run": run.save,
    }.items():
        with claimed(tmp_path / name, is_folder="." not in name), pytest.raises(et.EEGTorchError, match=BUSY):
            call(tmp_path / name)


def test_a_training_from_disk_keeps_its_rows_and_its_result(tmp_path):
    keys = QUICK | {"features": "raw", "head": {"name": "eegnet", "max_epochs": 1}, "out": tmp_path}

    def second():
        with pytest.raises(et.EEGTorchError, match=BUSY):
            et.train(*ROWS, trainer={"disk": True}, overwrite=True, seed=1, **keys)
        assert len(list(tmp_path.glob("training/eeg-torch-rows-*"))) == 1

    MEANWHILE.append(second)
    run = et.train(
        *ROWS, trainer={"disk": True, "callbacks": [{"_target_": f"{__name__}.Meanwhile"}]}, **keys
    )
    assert not MEANWHILE and et.Run.load(tmp_path).metrics == run.metrics
    assert not list(tmp_path.glob(".*"))


def test_shards_share_their_folder(tmp_path):
    keys = {"sfreq": 64, "features": "stats", "out": tmp_path / "f.npz", "progress": False}
    with claimed(tmp_path / "f.npz" / "part-00000-of-00002.npz"):
        assert len(et.extract(ROWS[0], shard={"index": 1, "count": 2}, **keys)) == 12
        with pytest.raises(et.EEGTorchError, match=BUSY):
            et.extract(ROWS[0], shard={"index": 0, "count": 2}, **keys)


def test_a_killed_job_blocks_nobody(tmp_path):
    program = (
        "import pathlib, sys; from eeg_torch.files import claimed\n"
        "with claimed(pathlib.Path(sys.argv[1]), is_folder=True): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], **pipes) as job:
        job.stdout.readline()
        with pytest.raises(et.EEGTorchError, match=BUSY), claimed(tmp_path, is_folder=True):
            pass
        job.kill()
    with claimed(tmp_path, is_folder=True):
        pass
    assert not list(tmp_path.iterdir())


def test_jobs_that_come_and_go_never_hold_it_together(tmp_path):
    inside, counts = [], []

    def job(_):
        with suppress(et.EEGTorchError), claimed(tmp_path / "f.npz"):
            inside.append(None)
            tmp_path.stat()  # lets another thread run
            counts.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(job, range(300)))
    assert set(counts) == {1}


def test_a_file_system_without_locks_still_serves(tmp_path, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    et.extract(ROWS[0], sfreq=64, features="stats", out=tmp_path / "f.npz", progress=False)
    assert [path.name for path in tmp_path.iterdir()] == ["f.npz"]
