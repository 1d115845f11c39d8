"""EDF, EDF+ and BDF, read a few records at a time so that memory does not grow with the file.

edfio maps an EDF file whole, loads a BDF file whole, and refuses annotations that are not UTF-8.
"""

import io
import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import IO

import numpy as np
import torch
from numpy.typing import NDArray

from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, require_few_channels
from eeg_torch.data.kinds import is_eeg, is_marker
from eeg_torch.data.marks import Mark, pulses
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Stretch, untied
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.runtime.operations import operation

_HEADER_BYTES = 256  # for the file, and again for each signal
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples in a record": 8,
}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_NO_UNIT = ("?", "-", "n/a", "na", "none", "unknown", "a.u.", "au")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\x00]*)")
_BYTES_AT_ONCE = 2**19  # they stay in the processor's cache until they are scaled
_FEWEST_VALUES_FOR_A_KERNEL = 2**20  # a short file or a glance is not worth importing Numba
_CLOCK_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    gain: float  # NaN where the header's ranges give none
    offset: float
    samples: int  # in a record
    span: slice  # its bytes in a record


@dataclass(frozen=True)
class _Records:
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    first_byte: int
    size: int
    count: int
    seconds: float
    sample_bytes: int


def read_edf(file: DataFile, options: ReadOptions) -> Contents:
    # A zipped file cannot be read from the middle.
    open_file = partial(io.BytesIO, file.read_bytes()) if file.is_packed else file.open
    with open_file() as stream:
        header = stream.read(_HEADER_BYTES)
        is_bdf = header.startswith(b"\xffBIOSEMI")
        if len(header) < _HEADER_BYTES or not (is_bdf or _begins_as_edf(header)):
            raise EEGTorchError(f"{file} does not begin with an EDF or BDF header.")
        sample_bytes = 3 if is_bdf else 2
        signals = _signals(file, header, stream, sample_bytes)
        first_byte, file_size = stream.tell(), stream.seek(0, io.SEEK_END)
    usable = _usable(file, signals)
    seconds = _number(file, "record duration", header[244:252], at_least=1e-9)
    size = signals[-1].span.stop
    whole = _whole_records(file, header[236:244], file_size - first_byte, size, seconds)
    records = _Records(open_file, first_byte, size, whole, seconds, sample_bytes)

    onsets, events = _annotations(records, [s for s in signals if s.label in _ANNOTATION_LABELS])
    runs = _runs(file, records, onsets) if header[195:197] == b"+D" else [(0, whole, 0.0)]

    def stretches(channel: int) -> list[Stretch]:
        samples = usable[channel].samples
        return [Stretch(first * samples, last * samples, onset) for first, last, onset in runs]

    def codes(signal: _Signal) -> list[Mark]:
        """In the samples of the EEG, which may come at another rate."""
        is_status = is_bdf and signal.label == "Status"
        raw = replace(signal, gain=1.0, offset=0.0) if is_status else signal
        values = _fetch(file, records, [raw], 0, whole * signal.samples)[0].round()
        eeg = next((own for own in usable if is_eeg(own.label)), signal).samples
        # BioSemi keeps the state of its amplifier in the upper bits.
        found = pulses(values.astype(np.int64) & 0xFFFF if is_status else values)
        return [Mark(a * eeg // signal.samples, b * eeg // signal.samples, label) for a, b, label in found]

    return Contents(
        [signal.label or f"ch{number}" for number, signal in enumerate(usable, 1)],
        ["code" if is_bdf and signal.label == "Status" else signal.unit for signal in usable],
        [round(signal.samples / seconds, 9) for signal in usable],
        lambda picks, start, stop: _fetch(file, records, [usable[i] for i in picks], start, stop),
        stretches,
        events,
        _start_time(header),
        marks=lambda: [mark for signal in usable if is_marker(signal.label) for mark in codes(signal)],
        triggers=(),
    )


def read_annotations(file: DataFile) -> tuple[list[Event], datetime | None]:
    """Those of an EDF+ file that need hold no signal, such as a hypnogram, and when it starts."""
    content = file.read_bytes()
    if not _begins_as_edf(header := content[:_HEADER_BYTES]):
        raise EEGTorchError(f"{file} does not begin with an EDF header.")
    stream = io.BytesIO(content[_HEADER_BYTES:])
    signals = _signals(file, header, stream, 2)
    first_byte, size = _HEADER_BYTES + stream.tell(), signals[-1].span.stop if signals else 0
    if not size or len(content) < first_byte + size:
        raise EEGTorchError(f"{file} holds no whole record after its header. Copy it again.")
    records = _Records(
        partial(io.BytesIO, content), first_byte, size, (len(content) - first_byte) // size, 0, 2
    )
    return _annotations(records, [s for s in signals if s.label in _ANNOTATION_LABELS])[1], _start_time(
        header
    )


def _begins_as_edf(header: bytes) -> bool:
    """Some recorders write their own version, so a header's length that fits its signals will do."""
    return _text(header[:8]) == "0" or _float(header[184:192]) == _HEADER_BYTES * (
        _float(header[252:256]) + 1
    )


def header_labels(file: DataFile) -> list[str]:
    """The signals' labels, without a pass over the records."""
    with file.open() as stream:
        return [signal.label for signal in _signals(file, stream.read(_HEADER_BYTES), stream, 2)]


def header_clock(file: DataFile) -> int | None:
    """The start of the recording, in seconds since midnight."""
    with file.open() as stream:
        clock = re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", stream.read(_HEADER_BYTES)[176:184])
    return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]) if clock else None


def _start_time(header: bytes) -> datetime | None:
    """EDF+ gives the whole year in the recording's field, or an X where the date is withheld."""
    stated = re.match(rb"Startdate (X|\d\d-[A-Za-z]{3}-(\d{4}))", header[88:168])
    numbers = re.fullmatch(rb"\D".join([rb"(\d\d)"] * 3) * 2, header[168:184])
    if not numbers or (stated and not stated[2]):
        return None
    day, month, year, hour, minute, second = map(int, numbers.groups())
    year = int(stated[2]) if stated else year + (1900 if year >= 85 else 2000)
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _text(raw: bytes) -> str:
    """The standard says ASCII, or UTF-8 for annotations; recorders also write Latin-1 and a Shift JIS µ."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.replace(b"\x83\xcaV", b"uV").decode("latin-1")
    return text.split("\0")[0].strip()


def _float(raw: bytes) -> float:
    try:
        return float(_text(raw).replace(",", "."))
    except ValueError:
        return math.nan


def _number(file: DataFile, what: str, raw: bytes, at_least: float) -> float:
    if not at_least <= (number := _float(raw)) < math.inf:
        raise EEGTorchError(f"The header of {file} is damaged: its {what} is {_text(raw)!r}.")
    return number


def _signals(file: DataFile, header: bytes, rest: IO[bytes], sample_bytes: int) -> list[_Signal]:
    count = int(_number(file, "number of signals", header[252:256], at_least=0))
    require_few_channels(file, count)
    described = rest.read(_HEADER_BYTES * count)
    if len(described) < _HEADER_BYTES * count:
        raise EEGTorchError(f"{file} ends within its header. Copy it again.")
    stream = io.BytesIO(described)
    fields = {name: [stream.read(width) for _ in range(count)] for name, width in _SIGNAL_FIELDS.items()}
    signals, position = [], 0
    for index in range(count):
        low, high, digital_low, digital_high = (
            _float(fields[f"{kind} {end}"][index])
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else math.nan
        samples = int(_number(file, "number of samples", fields["samples in a record"][index], at_least=0))
        span = slice(position, position := position + samples * sample_bytes)
        label, unit = _text(fields["label"][index]), _text(fields["unit"][index])
        unit = "" if unit.lower() in _NO_UNIT else unit
        signals.append(_Signal(label, unit, gain, low - digital_low * gain, samples, span))
    return signals


def _usable(file: DataFile, signals: list[_Signal]) -> list[_Signal]:
    """Without annotations, and without the dummies that only keep a place."""
    ordinary = [signal for signal in signals if signal.label not in _ANNOTATION_LABELS]
    named = [signal for signal in ordinary if signal.label.strip("-. ")]
    candidates = named or [signal for signal in ordinary if not signal.label]
    usable = [
        signal for signal in candidates if signal.samples and signal.gain and math.isfinite(signal.gain)
    ]
    if broken := ", ".join(signal.label for signal in candidates if signal not in usable):
        if not usable:
            raise EEGTorchError(f"The header of {file} is damaged: it gives {broken} no range of values.")
        warn(f"{file}: channels {broken} are left out, as the header gives them no range of values.")
    if not usable:
        only = ", only annotations" if len(ordinary) < len(signals) else ""
        raise EEGTorchError(f"{file} holds no signal{only}. Give the file of the recording itself.")
    return usable


def _whole_records(file: DataFile, stated_field: bytes, available: int, size: int, seconds: float) -> int:
    stated = int(_number(file, "number of records", stated_field, at_least=-1))
    whole, leftover = divmod(available, size)
    if whole == 0:
        raise EEGTorchError(f"{file} holds no whole record of samples after its header. Copy it again.")
    outcome = f"All whole records ({whole * seconds:g} s) are read"
    outcome += f", and {leftover} bytes of another are not." if leftover else "."
    if stated == -1:
        warn(f"{file} is missing its number of records, as if the recording was never closed. {outcome}")
    elif stated > whole:
        missing = stated - whole
        warn(
            f"{file} is truncated: {missing} of {stated} records ({missing * seconds:g} s) "
            f"are missing. {outcome}"
        )
    elif stated < whole or leftover:
        warn(f"{file} is longer than the {stated} records that its header states. {outcome}")
    return whole


def _annotations(records: _Records, signals: list[_Signal]) -> tuple[list[float], list[Event]]:
    """Each record's onset (NaN where it has none) and the events, in seconds from the first sample."""
    onsets = [math.nan] * records.count
    found: list[tuple[float, float, str]] = []
    with records.open() as stream:
        for record in range(records.count if signals else 0):
            for signal in signals:
                stream.seek(records.first_byte + record * records.size + signal.span.start)
                lists = _ANNOTATION_LIST.findall(stream.read(signal.span.stop - signal.span.start))
                # A record's first list keeps its time, and begins with an empty text.
                if signal is signals[0] and lists and lists[0][2][:1] in (b"\x14", b""):
                    onsets[record] = float(lists[0][0])
                for onset, duration, texts in lists:
                    seconds = float(duration) if duration.strip(b".") else 0.0
                    found += [(float(onset), seconds, _text(text)) for text in texts.split(b"\x14") if text]
    zero = 0.0 if math.isnan(onsets[0]) else onsets[0]
    events = untied(Event(round(onset - zero, 9), duration, text) for onset, duration, text in found)
    return [onset - zero for onset in onsets], sorted(events, key=lambda event: event.onset)


def _runs(file: DataFile, records: _Records, onsets: list[float]) -> list[tuple[int, int, float]]:
    """The first record, the end and the onset of each run of records without a gap."""
    lateness = np.diff(onsets) - records.seconds
    if len(faulty := np.flatnonzero(~(lateness > -records.seconds / 2))):
        raise EEGTorchError(
            f"{file} is marked as having gaps, but the time of record {faulty[0] + 2} is missing or "
            "lies before the end of the last. Export it again."
        )
    edges = [0, *(np.flatnonzero(lateness > _CLOCK_TOLERANCE_S) + 1).tolist(), records.count]
    return [(first, end, round(onsets[first], 9) if first else 0.0) for first, end in pairwise(edges)]


def _fetch(
    file: DataFile, records: _Records, signals: list[_Signal], start: int, stop: int
) -> NDArray[np.float32]:
    samples = signals[0].samples
    first, end = start // samples, -(-stop // samples)
    values = np.empty((len(signals), end - first, samples), np.float32)
    at_once = max(1, _BYTES_AT_ONCE // records.size)
    buffer = np.empty((min(at_once, end - first), records.size), np.uint8)
    out = torch.from_numpy(values)
    scale = _scale_records if values.size >= _FEWEST_VALUES_FOR_A_KERNEL else _scale_records.torch_code
    starts = np.array([signal.span.start for signal in signals])
    gains, offsets = np.array([[s.gain for s in signals], [s.offset for s in signals]])
    with records.open() as stream:
        stream.seek(records.first_byte + first * records.size)
        for done in range(0, end - first, at_once):
            block = buffer[: end - first - done]
            if stream.readinto(block.data) < block.size:  # type: ignore[attr-defined]
                raise EEGTorchError(f"{file} became shorter while it was being read.")
            scale(out, done, block, records.sample_bytes, starts, gains, offsets)
    return values.reshape(len(signals), -1)[:, start - first * samples : stop - first * samples]


@operation
def _scale_records(
    out: torch.Tensor,
    first: int,
    records: NDArray[np.uint8],
    sample_bytes: int,
    starts: NDArray[np.int64],
    gains: NDArray[np.float64],
    offsets: NDArray[np.float64],
) -> torch.Tensor:
    """Fills (signal, record, sample) ``out`` from record ``first`` on, with (record, byte) ``records``.

    Each signal begins at its byte in ``starts``, and is scaled in float64.
    """
    for values, start, gain, offset in zip(out.numpy(), starts, gains, offsets, strict=True):
        digital = _integers(records[:, start : start + out.shape[-1] * sample_bytes], sample_bytes)
        values[first : first + len(records)] = digital * gain + offset
    return out


def _integers(raw: NDArray[np.uint8], sample_bytes: int) -> NDArray[np.integer]:
    if sample_bytes == 2:
        return raw.view("<i2")
    signed_top = raw[:, 2::3].view(np.int8).astype(np.int32)
    return (signed_top << 16) | (raw[:, 1::3].astype(np.int32) << 8) | raw[:, 0::3]
