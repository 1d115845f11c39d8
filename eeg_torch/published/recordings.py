"""The recordings that ``reproduce`` works on, in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.recording import load
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.job import Config, Progress, from_section, skips_unreadable

_SAMPLES = {"bonn": 4097, "bern": 10240}
# Pooled statistics need two recordings in each quarter of a set.
_FEWEST_A_SET = 8


@dataclass(frozen=True)
class Recordings:
    signals: NDArray[np.float32]  # (recording, channel, time); NumPy, which worker processes share as a file
    names: list[str]
    labels: list[str]
    sfreq: float


def data_configs(config: Config) -> dict[str, Any]:
    """The config of each data set that the job was given, by name."""
    name = config["data"]["name"]
    if name not in _SAMPLES:
        raise EEGTorchError(
            f"The papers' tables are on data=bonn and data=bern, not data={name}. "
            "To run a paper's method on other data, use `eeg-torch train experiment=NAME`."
        )
    bern_root = from_section(lambda root=None: root, "bern", config["bern"])
    if bern_root is None:
        return {name: config["data"]}
    if name == "bern":
        raise EEGTorchError("With data=bern, its folder is data.root. Leave out bern.root, or data=bern.")
    return {name: config["data"], "bern": {"name": "bern", "root": str(bern_root)}}


def read_recordings(data: Config, config: Config, progress: Progress) -> Recordings:
    data_set, skips = open_data_set(data), skips_unreadable(config)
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
            if not skips:
                raise
            warn(f"Skipped {entry.name}: {fault}")
        progress(task, done, len(data_set.entries))
    labels = [entry.label for entry in entries]
    for label in data_set.labels:
        if labels.count(label) < _FEWEST_A_SET:
            raise EEGTorchError(
                f"Set {label} of {data_set.name} has {labels.count(label)} readable recordings, and the "
                f"papers need at least {_FEWEST_A_SET}. Add the others, or take the set out of the folder."
            )
    return Recordings(np.stack(signals), [entry.name for entry in entries], labels, sfreq)
