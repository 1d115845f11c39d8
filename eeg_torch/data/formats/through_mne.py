"""BrainVision, EEGLAB and FIF files, and Raw and Epochs objects, through the optional MNE."""

import re
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents, require_few_channels
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Stretch, epoch_stretches
from eeg_torch.errors import EEGTorchError, library_faults

_VOLTAGE_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")
_FIFF_VOLT = 107
BREAK = re.compile(r"(BAD |EDGE )?boundary|New Segment/.*", re.I)


def is_mne_object(value: object) -> bool:
    return any(
        base.__name__ in ("BaseRaw", "BaseEpochs") and base.__module__.startswith("mne.")
        for base in type(value).__mro__
    )


def read_through_mne(file: DataFile, options: ReadOptions) -> Contents:
    return mne_contents(_opened(file), str(file))


def companions(file: DataFile) -> list[DataFile]:
    """The other files that hold parts of this recording."""
    opened = _opened(file)
    paths = [Path(path) for path in getattr(opened, "filenames", ()) if path]
    paths += [file.path.with_suffix(ending) for ending in (".fdt", ".vmrk")]
    if markers := file.ending == ".vhdr" and re.search(rb"MarkerFile=([^\r\n]+)", file.read_bytes()):
        paths.append(file.path.parent / markers[1].decode(errors="replace").strip())
    others = dict.fromkeys(path.resolve() for path in paths if path.is_file())
    return [DataFile(path) for path in others if path != file.path.resolve()]


def mne_contents(data: Any, name: str) -> Contents:
    """``data`` is a Raw or an Epochs."""
    require_few_channels(name, len(data.ch_names))
    sfreq = float(data.info["sfreq"])
    units: list[str | None] = [
        "V" if kind in _VOLTAGE_TYPES or (kind == "misc" and channel["unit"] == _FIFF_VOLT) else kind
        for kind, channel in zip(data.get_channel_types(), data.info["chs"], strict=True)
    ]
    if hasattr(data, "event_id"):
        with library_faults(f"MNE cannot read {name}"):
            epochs = data.get_data(verbose="error")
        if not len(epochs):
            raise EEGTorchError(f"{name} holds no epochs.")
        stretches, events = _epoch_times(data, sfreq)
        joined = array_contents(np.concatenate(epochs, axis=-1), sfreq, data.ch_names, units, stretches)
        return replace(joined, events=events)
    stretches, events = _raw_times(data, sfreq)

    def fetch(picks: list[int], start: int, stop: int) -> NDArray[Any]:
        if start == stop:
            return np.empty((len(picks), 0))
        with library_faults(f"MNE cannot read {name}"):
            return data.get_data(picks, start, stop, verbose="error")

    date = data.info["meas_date"]
    start = date and (date + timedelta(seconds=data.first_time)).replace(tzinfo=None)
    rates: list[float | None] = [sfreq] * len(units)
    return Contents(list(data.ch_names), units, rates, fetch, lambda _: stretches, events, start)


def _raw_times(raw: Any, sfreq: float) -> tuple[list[Stretch], list[Event]]:
    events = [
        Event(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    ]
    # EEGLAB puts a boundary half a sample before the sample that follows it.
    breaks = {int(event.onset * sfreq + 0.75) for event in events if BREAK.fullmatch(event.label)}
    samples = int(raw.n_times)
    edges = [0, *sorted(edge for edge in breaks if 0 < edge < samples), samples]
    return [Stretch(start, stop, start / sfreq) for start, stop in pairwise(edges)], events


def _epoch_times(epochs: Any, sfreq: float) -> tuple[list[Stretch], list[Event]]:
    # Events keep counting in the samples of the recording after the epochs are resampled.
    event_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0])
    onsets = (epochs.events[:, 0] / event_rate + epochs.tmin).tolist()
    names = {code: label for label, code in epochs.event_id.items()}
    samples = len(epochs.times)
    events = [
        Event(onset, samples / sfreq, names.get(code, str(code)))
        for onset, code in zip(onsets, epochs.events[:, 2], strict=True)
    ]
    return epoch_stretches(samples, onsets), events


def _opened(file: DataFile) -> Any:
    if file.members:
        raise EEGTorchError(f"{file} cannot be read inside a zip. Unpack it first.")
    try:
        import mne
    except ImportError:
        raise EEGTorchError(f"Reading {file} needs MNE: pip install '.[mne]'.") from None
    with library_faults(f"MNE cannot read {file}"):
        if file.ending == ".vhdr":
            return mne.io.read_raw_brainvision(file.path, verbose="error")
        if file.ending == ".fif":
            holds_epochs = mne.what(file.path) == "epochs"
            return (mne.read_epochs if holds_epochs else mne.io.read_raw_fif)(file.path, verbose="error")
        try:
            return mne.io.read_raw_eeglab(file.path, verbose="error")
        except TypeError:  # its answer to a file of epochs
            return mne.read_epochs_eeglab(file.path, verbose="error")
