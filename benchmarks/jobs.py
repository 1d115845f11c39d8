"""Whole commands for the benchmarks: long EDF files to feed them, and their time and memory."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from eeg_torch.data.channels import LONGITUDINAL_PAIRS

SFREQ = 256
_CHANNELS = (*LONGITUDINAL_PAIRS, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P10")
_SECONDS_AT_ONCE = 600
_RECORD_COUNT_FIELD = slice(236, 244)

# The imports are start-up, and are left out of the time.
_JOB = """
import importlib, json, sys, time
import hydra, pyarrow.parquet, eeg_torch.cli.jobs, eeg_torch.cli.launch
from benchmarks.timing import _peak_resident_bytes
from eeg_torch.cli.main import main
importlib.import_module("eeg_torch.workflows." + sys.argv[1])
start = time.perf_counter()
if main(sys.argv[1:]):
    sys.exit(1)
seconds = time.perf_counter() - start
print(json.dumps([seconds, _peak_resident_bytes() / 1e6]))
"""


class Measured(NamedTuple):
    seconds: float
    peak_mb: float


def run_job(*arguments: str) -> Measured:
    """One command in a new process."""
    job = subprocess.run(
        [sys.executable, "-c", _JOB, *arguments], capture_output=True, text=True, check=False
    )
    if job.returncode:
        sys.exit(job.stderr)
    return Measured(*json.loads(job.stdout.splitlines()[-1]))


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
