"""Vendors' formats, and Raw and Epochs objects, through MNE."""

import glob
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents, require_few_channels
from eeg_torch.data.kinds import is_eeg, is_marker
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import BREAK, Event, Stretch, epoch_stretches
from eeg_torch.data.walking import BUNDLES
from eeg_torch.errors import EEGTorchError, library_faults

_VOLTAGE_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")
_EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")
_FIFF_VOLT = 107
_PAIRS_COMPARED = 8
_ROUNDING = 1e-12
_Fetch = Callable[[list[int], int, int], NDArray[Any]]
ENDINGS = (
    ".vhdr",
    ".ahdr",
    ".set",
    ".fif",
    ".gdf",
    ".cnt",
    ".cdt",
    ".nedf",
    ".nxe",
    ".lay",
    ".ns3",
    *BUNDLES,
)
# Other files have these too, so in a folder they count only beside a file with the second ending.
SHARED_ENDINGS = {
    ".eeg": ".21e",
    ".data": ".head",
    ".dat": ".dap",
    ".sqd": "",
    ".con": "",
    ".bin": "",
    ".snirf": "",
    ".hdr": "",
}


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
    paths += (
        file.path.rglob("*")
        if file.path.is_dir()
        else sorted(file.path.parent.glob(f"{glob.escape(file.path.stem)}.*"))
    )
    if markers := file.ending == ".vhdr" and re.search(rb"MarkerFile=([^\r\n]+)", file.read_bytes()):
        paths.append(file.path.parent / markers[1].decode(errors="replace").strip())
    others = dict.fromkeys(path.resolve() for path in paths if path.is_file())
    return [DataFile(path) for path in others if path != file.path.resolve()]


def mne_contents(data: Any, name: str) -> Contents:
    """``data`` is a Raw or an Epochs. Projectors that wait in it are applied to what is read, not to it."""
    require_few_channels(name, len(data.ch_names))
    sfreq = float(data.info["sfreq"])
    units: list[str | None] = [
        "V" if kind in _VOLTAGE_TYPES or (kind == "misc" and channel["unit"] == _FIFF_VOLT) else kind
        for kind, channel in zip(data.get_channel_types(), data.info["chs"], strict=True)
    ]
    kinds, bad = data.get_channel_types(), list(data.info["bads"])
    eeg = [kind in _EEG_TYPES and is_eeg(label) for kind, label in zip(kinds, data.ch_names, strict=True)]
    eeg = (
        eeg
        if any(eeg)
        else [unit == "V" and is_eeg(label) for unit, label in zip(units, data.ch_names, strict=True)]
    )
    with library_faults(f"MNE cannot apply the projectors of {name}"):
        projector = _waiting_projector(data.info)
    if hasattr(data, "event_id"):
        with library_faults(f"MNE cannot read {name}"):
            epochs = data.get_data(verbose="error")
        if not len(epochs):
            raise EEGTorchError(f"{name} holds no epochs.")
        stretches, events = _epoch_times(data, sfreq)
        joined = array_contents(np.concatenate(epochs, axis=-1), sfreq, data.ch_names, units, stretches)
        projected = _projected(joined.fetch, projector)
        return replace(joined, fetch=projected, events=events, eeg=eeg, bad=bad, triggers=(), classes="rows")
    stretches, events = _raw_times(data, sfreq)

    def fetch(picks: list[int], start: int, stop: int) -> NDArray[Any]:
        if start == stop:
            return np.empty((len(picks), 0))
        with library_faults(f"MNE cannot read {name}"):
            return data.get_data(picks, start, stop, verbose="error")

    date = data.info["meas_date"]
    start = date and (date + timedelta(seconds=data.first_time)).replace(tzinfo=None)
    rates: list[float | None] = [sfreq] * len(units)
    triggers = [at for at, kind in enumerate(kinds) if kind == "stim" or is_marker(data.ch_names[at])]
    # Neuromag's STI 014 and STI101 sum up the single lines.
    triggers = [at for at in triggers if data.ch_names[at] in ("STI 014", "STI101")][:1] or triggers
    stored = list(data.ch_names), units, rates, _projected(fetch, projector)
    return Contents(*stored, lambda _: stretches, events, start, eeg, bad, triggers=triggers)


def _waiting_projector(info: Any) -> NDArray[np.float64] | None:
    """The (channel, channel) matrix of ``apply_proj``, or None if MNE has applied all projectors."""
    if all(projector["active"] for projector in info["projs"]):
        return None
    import mne

    identity = mne.io.RawArray(np.eye(info["nchan"]), info.copy(), verbose="error")
    matrix = identity.apply_proj(verbose="error").get_data()
    return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)


def _projected(fetch: _Fetch, projector: NDArray[np.float64] | None) -> _Fetch:
    if projector is None:
        return fetch
    # The others stay out of the product, so that a NaN in a bad channel does not spread.
    is_mixed = np.abs(projector - np.eye(len(projector))).max(1) > _ROUNDING

    def fetch_projected(picks: list[int], start: int, stop: int) -> NDArray[Any]:
        values, weights = fetch(picks, start, stop), projector[picks][is_mixed[picks]]
        if sources := np.flatnonzero(weights.any(0)).tolist():
            values[is_mixed[picks]] = weights[:, sources] @ fetch(sources, start, stop)
        return values

    return fetch_projected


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


def has_own_times(epochs: Any) -> bool:
    """Whether the events say when the epochs were cut. Those of an EpochsArray often only count them."""
    order = np.argsort(epochs.events[:, 0])
    steps = np.diff(epochs.events[order, 0])
    if not len(steps):
        return True
    if np.median(steps) <= 1:
        return False
    sfreq = epochs.info["sfreq"]
    shifts = np.rint(steps * sfreq / np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0]).astype(int)
    # Epochs that truly overlap by half or more share those samples, but for their baselines.
    close = np.flatnonzero((shifts > 0) & (2 * shifts <= len(epochs.times)))[:_PAIRS_COMPARED]
    agreement = []
    for at in close:
        first, second = epochs.get_data(item=order[at : at + 2], verbose="error")
        a, b = (
            own - own.mean(1, keepdims=True) for own in (first[:, shifts[at] :], second[:, : -shifts[at]])
        )
        scale = np.sqrt((a * a).sum(1) * (b * b).sum(1))
        agreement += ((a * b).sum(1)[scale > 0] / scale[scale > 0]).tolist()
    return not agreement or bool(np.median(agreement) > 0.5)


def _epoch_times(epochs: Any, sfreq: float) -> tuple[list[Stretch], list[Event]]:
    # Events keep counting in the samples of the recording after the epochs are resampled.
    event_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0])
    onsets = (epochs.events[:, 0] / event_rate + epochs.tmin).tolist()
    if not has_own_times(epochs):
        onsets = (np.arange(len(onsets)) * len(epochs.times) / sfreq).tolist()
    names = {code: label for label, code in epochs.event_id.items()}
    samples = len(epochs.times)
    events = [
        Event(onset, samples / sfreq, names.get(code, str(code)), lead=-float(epochs.tmin))
        for onset, code in zip(onsets, epochs.events[:, 2], strict=True)
    ]
    return epoch_stretches(samples, onsets), events


def _opened(file: DataFile) -> Any:
    if file.members:
        raise EEGTorchError(f"{file} cannot be read inside a zip. Unpack it first.")
    import mne

    if file.is_gzipped:
        file.read_bytes()  # refuses one that unpacks to too much
    if file.ending == ".vhdr":
        _require_its_data(file)
    with library_faults(f"MNE cannot read {file}"):
        if file.ending == ".fif":
            holds_epochs = mne.what(file.path) == "epochs"
            return (mne.read_epochs if holds_epochs else mne.io.read_raw_fif)(file.path, verbose="error")
        try:
            return mne.io.read_raw(file.path, verbose="error")
        except (TypeError, RuntimeError):  # its answer to a file of epochs
            if file.ending != ".set":
                raise
            return mne.read_epochs_eeglab(file.path, verbose="error")


def _require_its_data(header: DataFile) -> None:
    for key, name in re.findall(rb"(?m)^(DataFile)=([^\r\n]+)", header.read_bytes()):
        named, renamed = (
            header.path.parent / name.decode(errors="replace").strip(),
            header.path.with_suffix(".eeg"),
        )
        if not named.exists() and renamed.exists():
            raise EEGTorchError(
                f"{header} names {named.name}, which is not there, as if the files were renamed. In a text "
                f"editor, correct {key.decode()}= to {renamed.name}, and MarkerFile= likewise."
            )
