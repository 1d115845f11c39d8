"""Whole commands for the benchmarks: long EDF files to feed them, and their time and memory."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from eeg_torch.data.channels import LONGITUDINAL_PAIRS

SFREQ = 256
_CHANNELS = (*LONGITUDINAL_PAIRS, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P10")
_SECONDS_AT_ONCE = 600
_RECORD_COUNT_FIELD = slice(236, 244)

# The imports are start-up, and are left out of ``seconds``.
_JOB = """
import importlib, json, sys, time
import hydra, pyarrow.parquet, eeg_torch.cli.jobs, eeg_torch.cli.launch
from benchmarks.timing import _peak_resident_bytes
from eeg_torch import Extractor
from eeg_torch.cli.main import main
importlib.import_module("eeg_torch.workflows." + sys.argv[1])
in_extractor, begin = [], Extractor._begin

def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    in_extractor.append(time.perf_counter() - start)
    return result

def timed_begin(self, x):
    finish = timed(begin, self, x)
    return lambda: timed(finish)

Extractor._begin = timed_begin
start, cpu_start = time.perf_counter(), time.process_time()
if main():
    sys.exit(1)
seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
print(json.dumps([seconds, _peak_resident_bytes() / 1e6, cpu_seconds, sum(in_extractor)]))
"""


class Measured(NamedTuple):
    seconds: float
    peak_mb: float
    cpu_seconds: float  # of all threads
    extractor_seconds: float  # the part of ``seconds`` in which the job waits for the extractor
    whole_seconds: float  # with start-up


def run_job(*arguments: str, checkout: str | None = None) -> Measured:
    """One command in a new process, by this checkout's code or another's."""
    command, environment = [sys.executable, "-c", _JOB, *arguments], None
    if checkout is not None:
        command.insert(1, "-P")  # or the working folder would come first
        environment = os.environ | {"PYTHONPATH": checkout}
    start = time.perf_counter()
    job = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
    if job.returncode:
        sys.exit(job.stderr)
    return Measured(*json.loads(job.stdout.splitlines()[-1]), time.perf_counter() - start)


def write_edf(path: Path, seconds: int, channels: int, seed: int) -> None:
    """Synthetic noise at 256 Hz, written ten minutes at a time."""
    signals = [
        edfio.EdfSignal(
            np.zeros(SFREQ), SFREQ, label=name, physical_dimension="uV", physical_range=(-3276.8, 3276.7)
        )
        for name in _CHANNELS[:channels]
    ]
    header = bytearray(edfio.Edf(signals).to_bytes()[: 256 * (channels + 1)])
    header[_RECORD_COUNT_FIELD] = f"{seconds:<8}".encode()
    generator = np.random.default_rng(seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(header)
        for start in range(0, seconds, _SECONDS_AT_ONCE):
            records = min(_SECONDS_AT_ONCE, seconds - start)
            file.write(generator.integers(-500, 500, (records, channels, SFREQ), np.int16).astype("<i2").data)
