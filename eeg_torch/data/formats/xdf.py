"""XDF, as Lab Streaming Layer's recorders write it: one stream of EEG, and the markers of the others."""

import io
import logging
from dataclasses import replace
from typing import Any

import numpy as np

from eeg_torch.data.channels import default_names
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents, require_few_channels
from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.marks import Mark, label_of
from eeg_torch.data.options import ReadOptions, microvolts_per
from eeg_torch.data.timing import Clock, rate_and_stretches
from eeg_torch.errors import EEGTorchError, library_faults, require_choice, warn


def read_xdf(file: DataFile, options: ReadOptions) -> Contents:
    import pyxdf

    with library_faults(f"Cannot read {file} as an XDF file"):
        faults = _Faults(logging.ERROR)
        logging.getLogger("pyxdf").addHandler(faults)
        try:
            streams = pyxdf.load_xdf(io.BytesIO(file.read_bytes()), dejitter_timestamps=False)[0]
        finally:
            logging.getLogger("pyxdf").removeHandler(faults)
        if faults.seen:
            warn(f"{file} is damaged in places, and is read as far as it can be.")
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        signal = _signal_stream(file, streams, options)
        values, times = np.asarray(signal["time_series"]).T, signal["time_stamps"]
        require_few_channels(file, len(values))
        described = _first(_first(signal["info"], "desc"), "channels") or {}
        channels = [channel or {} for channel in described.get("channel", [])]
        channels = channels if len(channels) == len(values) else [{}] * len(values)
        names = [
            _first(own, "label") or name
            for own, name in zip(channels, default_names(len(values)), strict=True)
        ]
        units = [
            unit if unit and microvolts_per(unit) else None
            for unit in (_first(own, "unit") for own in channels)
        ]
        eeg = [
            is_eeg(name) and is_eeg(_first(own, "type") or "")
            for own, name in zip(channels, names, strict=True)
        ]
        sfreq, stretches = rate_and_stretches(
            str(file), Clock(times, 1.0, is_hosts=True), None, _rate(signal)
        )
        contents = array_contents(values, sfreq, names, units, stretches)
        marks = _marks([own for own in streams if not _rate(own)], _smoothed(times, contents))
    return replace(contents, eeg=eeg, marks=lambda: marks)


class _Faults(logging.Handler):
    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen = True


def _first(node: Any, key: str) -> Any:
    return ((node or {}).get(key) or [None])[0]


def _rate(stream: Any) -> float:
    return float(_first(stream["info"], "nominal_srate") or 0)


def _signal_stream(file: DataFile, streams: list[Any], options: ReadOptions) -> Any:
    regular = [own for own in streams if _rate(own) > 0 and isinstance(own["time_series"], np.ndarray)]
    by_name: dict[str, Any] = {}
    for own in regular:
        name = str(_first(own["info"], "name"))
        by_name[f"{name} {_first(own['info'], 'type')}" if name in by_name else name] = own
    if options.variable is not None:
        return by_name[require_choice(f"stream of {file}:", str(options.variable), by_name)]
    eeg = [own for own in regular if str(_first(own["info"], "type")).upper() in ("EEG", "EXG")] or regular
    if len(eeg) != 1:
        way_out = f" Name one of {', '.join(by_name)} with data.variable." if eeg else ""
        raise EEGTorchError(f"{file} holds {len(eeg)} streams that could be the EEG.{way_out}")
    return eeg[0]


def _smoothed(times: Any, contents: Contents) -> Any:
    """Each stretch's stamps on their straight line."""
    lines = []
    for start, stop, _ in contents.stretches(0):
        place = np.arange(stop - start)
        lines.append(
            np.polyval(np.polyfit(place, times[start:stop], 1), place)
            if len(place) > 2
            else times[start:stop]
        )
    return np.maximum.accumulate(np.concatenate(lines))


def _marks(streams: list[Any], times: Any) -> list[Mark]:
    """At the nearest sample. Those outside the signal are left out."""
    reach, marks = np.median(np.diff(times)) if len(times) > 1 else 0, []
    for stream in streams:
        for time, value in zip(stream["time_stamps"], stream["time_series"], strict=True):
            sample = min(int(np.searchsorted(times, time - reach / 2)), len(times) - 1)
            if abs(times[sample] - time) <= reach and (label := label_of(value[0])):
                marks.append(Mark(sample, sample, label))
    return sorted(marks)
