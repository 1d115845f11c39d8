"""A network's memory and speed from disk, on synthetic hours of 18 channels at 256 Hz."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import eeg_torch as et
from benchmarks.timing import argument_parser, peak_memory_mb, print_header, print_row


def train(folder: str, disk: bool, device: str) -> None:
    warnings.simplefilter("ignore")
    data = {"name": "folder", "root": folder, "pattern": "{label}-{subject}.npy", "sfreq": 256}
    keys = {"features": "raw", "head": {"name": "eegnet", "max_epochs": 1}, "window": {"seconds": 4}}
    et.train(data=data, cv={"holdout": 0.25}, trainer={"disk": disk}, device=device, progress=False, **keys)


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--hours", type=int, default=24)
    options = parser.parse_args()
    print_header("Rows", "Seconds, for a fold and the model", "Peak MB above the imports")
    with tempfile.TemporaryDirectory() as folder:
        for hour in range(options.hours):
            signal = np.random.default_rng(hour).integers(-99, 99, (18, 3600 * 256), np.int16)
            np.save(Path(folder, f"{hour % 2}-{hour}.npy"), signal)
        for name, disk in (("on disk", True), ("in memory", False)):
            if options.only in name:
                start, peak = time.perf_counter(), peak_memory_mb(train, folder, disk, str(options.device))
                print_row(name, f"{time.perf_counter() - start:.0f}", f"{peak:.0f}")
