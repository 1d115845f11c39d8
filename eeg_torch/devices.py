"""Which device a job runs on."""

import getpass
import itertools
import platform
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from filelock import FileLock, Timeout

from eeg_torch.errors import EEGTorchError


def choose_device(name: object = "auto") -> torch.device:
    """``auto`` is CUDA where there is one, and else the CPU."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|cuda(:\d+)?", str(name)):
        raise EEGTorchError(f"device must be one of auto, cpu, cuda and cuda:N, not {name!r}.")
    device = torch.device(str(name))
    if device.type == "cpu":
        return device
    if not torch.cuda.is_available():
        cause = "no GPU or driver was found" if torch.version.cuda else "this torch was built without CUDA"
        raise EEGTorchError(f"device={name} is not available: {cause}. Use device=cpu or device=auto.")
    if (device.index or 0) >= (count := torch.cuda.device_count()):
        raise EEGTorchError(f"device={name} is not available: the last GPU is cuda:{count - 1}.")
    return torch.device("cuda", torch.cuda.current_device() if device.index is None else device.index)


def describe_device(device: torch.device) -> str:
    if device.type == "cuda":
        gpu = torch.cuda.get_device_properties(device)
        return f"{device} ({gpu.name}, {gpu.total_memory / 2**30:.0f} GB)"
    return f"cpu ({platform.machine()}, {torch.get_num_threads()} threads)"


@contextmanager
def least_busy_device(name: object) -> Iterator[object]:
    """Spreads this user's parallel jobs over the GPUs. A job holds the first free seat; GPUs take turns."""
    gpus = torch.cuda.device_count()
    if name not in ("auto", "cuda") or gpus < 2:
        yield name
        return
    seats = Path(tempfile.gettempdir(), f"eeg-torch-{getpass.getuser()}")
    seats.mkdir(mode=0o700, exist_ok=True)
    for seat in itertools.count():
        try:
            held = FileLock(seats / f"seat-{seat}.lock").acquire(blocking=False)
        except Timeout:
            continue
        with held:
            yield f"cuda:{seat % gpus}"
        return
