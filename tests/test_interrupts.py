"""Ctrl-C stops the work, wherever it strikes."""

import importlib
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from pytorch_lightning import Callback

import eeg_torch as et
from eeg_torch.interrupts import interruptible, shielding_children

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def pythons_own_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    after = signal.signal(signal.SIGINT, before)
    assert after is signal.default_int_handler


def press():
    signal.raise_signal(signal.SIGINT)


def work():
    for _ in range(2000):
        time.sleep(0.01)
    pytest.fail("Ctrl-C was lost")


def in_a_finaliser():
    class Doomed:
        def __del__(self):
            press()

    Doomed()


def caught():
    with suppress(KeyboardInterrupt):
        press()


def turned_into_another_error():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.mark.parametrize("goes_on", [True, False])
@pytest.mark.parametrize("strike", [press, in_a_finaliser, caught, turned_into_another_error])
def test_it_is_never_lost_and_prints_nothing(strike, goes_on, monkeypatch):
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    with pytest.raises(KeyboardInterrupt), interruptible():
        strike()
        if goes_on:
            work()
    assert not printed and sys.unraisablehook == printed.append


def test_cleaning_up_is_not_interrupted():
    done = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            press()
        finally:
            time.sleep(0.15)
            done.append(True)
    assert done


def test_an_import_is_finished_first(tmp_path, monkeypatch):
    (tmp_path / "struck.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nWHOLE = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), interruptible():
        importlib.import_module("struck")
        work()
    assert sys.modules.pop("struck").WHOLE


def test_a_programs_own_handler_stays():
    heard = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    with interruptible():
        press()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard == [signal.SIGINT]


class Swallower(Callback):
    def on_train_epoch_start(self, trainer, task):
        if task.current_epoch == 1:
            in_a_finaliser()
            work()


def test_a_training_from_disk_stops_and_keeps_its_checkpoint(tmp_path):
    x = np.random.default_rng(0).standard_normal((24, 2, 64))
    trainer = {"disk": True, "callbacks": [{"_target_": f"{__name__}.Swallower"}]}
    keys = {"sfreq": 64, "features": "raw", "head": "eegnet", "cv": {"folds": 2}, "progress": False}
    with pytest.raises(KeyboardInterrupt):
        et.train(x, np.arange(24) % 2, np.arange(24) // 4, trainer=trainer, out=tmp_path, **keys)
    assert len(list(tmp_path.rglob("*.ckpt"))) == 1 and not list(tmp_path.rglob(".*"))


@posix_only
def test_children_do_not_get_it():
    program = "import signal; signal.raise_signal(signal.SIGINT)"
    with shielding_children():
        assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


STUCK_COMMAND = """
import pathlib, sys, threading
from concurrent.futures import ThreadPoolExecutor
from eeg_torch.cli import main, stopping
from eeg_torch.files import whole_file

def run(verb, arguments):
    with whole_file(verb) as draft, ThreadPoolExecutor(1) as pool:
        draft.write_text("half")
        stuck = pool.submit(threading.Event().wait)
        print(flush=True)
        stuck.result()

main._run, stopping._GRACE_S = run, 0.2
sys.exit(main.main())
"""


@posix_only
def test_the_command_ends_though_a_thread_does_not(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", STUCK_COMMAND, tmp_path / "f.csv"], **pipes) as command:
        try:
            command.stdout.readline()
            command.send_signal(signal.SIGINT)
            assert command.communicate(timeout=60)[1] == "stopped\n"
        finally:
            command.kill()
    assert command.returncode == 130 and not list(tmp_path.iterdir())
