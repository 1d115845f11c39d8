"""The recordings that ``reproduce`` works on, in memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import load
from eeg_torch.data.sets import DataChoice
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.options import Job

_SAMPLES = {"bonn": 4097, "bern": 10240}
# Pooled statistics need two recordings in each quarter of a set.
_FEWEST_A_SET = 8


@dataclass(frozen=True)
class Recordings:
    signals: NDArray[np.float32]  # (recording, channel, time); NumPy, which worker processes share as a file
    names: list[str]
    labels: list[str]
    sfreq: float


def read_recordings(data: DataChoice, job: Job) -> Recordings:
    data_set = data.open()
    samples, task = _SAMPLES[data_set.name], f"Reading {data_set.name}"
    signals, entries, sfreq = [], [], 0.0
    for done, entry in enumerate(data_set.entries, start=1):
        try:
            windows = cut(load(entry.open()), Windowing(), entry.name)
            if windows.signal.shape[-1] != samples:
                raise EEGTorchError(
                    f"{entry.name} has {windows.signal.shape[-1]} samples, and the papers use all {samples}. "
                    "Fetch the file again, or set unreadable=skip."
                )
            signals.append(windows.signal[0].float().numpy())
            entries.append(entry)
            sfreq = windows.sfreq
        except EEGTorchError as fault:
            if not job.skips_unreadable:
                raise
            warn(f"Skipped {entry.name}: {fault}")
        job.progress(task, done, len(data_set.entries))
    labels = [entry.label for entry in entries]
    for label in data_set.labels:
        if labels.count(label) < _FEWEST_A_SET:
            raise EEGTorchError(
                f"Set {label} of {data_set.name} has {labels.count(label)} readable recordings, and the "
                f"papers need at least {_FEWEST_A_SET}. Add the others, or take the set out of the folder."
            )
    return Recordings(np.stack(signals), [entry.name for entry in entries], labels, sfreq)
