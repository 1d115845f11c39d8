""".npy, .npz and MAT files, with the structs of FieldTrip and BNCI."""

import io
import re
from collections import defaultdict
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import listed
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.formats.contents import Contents, array_contents
from eeg_torch.data.formats.layout import matrix_contents
from eeg_torch.data.formats.variables import Variables, holds_objects, variables_of
from eeg_torch.data.marks import Mark, label_of, runs
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Stretch
from eeg_torch.data.selection import required_rate
from eeg_torch.errors import EEGTorchError, library_faults, require_choice, require_number

RATE = re.compile(r"sfreq|fs|srate|sr|fsample|sampl(e|ing)_?(rate|freq|frequency)", re.I)
CHANNEL_NAMES = re.compile(r"channels|(ch|chan|channel)_?(names|labels)|electrodes|clab", re.I)
LABELS = re.compile(r"y|labels?|class(es|label)?|targets?|trialinfo", re.I)
_ONSETS = re.compile(r"trial|pos|onsets?", re.I)  # in samples from 1
_TIMES = re.compile(r"t|times?|timestamps?", re.I)
_BOOKKEEPING = re.compile(rf"{_TIMES.pattern}|sampleinfo|trialinfo|artifacts", re.I)
_CELL = re.compile(r"\{\d+\}")
_LEAST_RATIO_TO_A_SIGNAL = 50  # in size, of its labels or onsets


def read_npy(file: DataFile, options: ReadOptions) -> Contents:
    failure = f"Cannot read {file} as a NumPy file"
    with file.open() as stream, library_faults(failure):
        if holds_objects(stream):
            raise EEGTorchError(
                f"{file} holds pickled Python objects, which are never loaded. Save plain numbers."
            )
        if file.is_packed:
            values = np.load(io.BytesIO(file.read_bytes()), allow_pickle=False)
            return matrix_contents(file, lambda: values, options)

    def mapped() -> NDArray[Any]:
        with library_faults(failure):
            return np.load(file.path, mmap_mode="r", allow_pickle=False)

    return matrix_contents(file, mapped, options)


def read_variables(file: DataFile, options: ReadOptions) -> Contents:
    variables = variables_of(file)
    if {"features", "columns", "meta"} <= set(variables):
        raise EEGTorchError(f"{file} holds features, not a recording. Use it with data=features.")
    names = _signal_variables(file, variables, options)
    parts = [_part(file, variables, name, options) for name in names]
    contents = parts[0] if len(parts) == 1 else _joined(file, parts, options)
    stretches = contents.stretches(0)
    labels = beside(variables, names[0], _label_pattern(options))
    if labels is not None and labels.ndim == 2 and labels.shape[0] == len(stretches) > 1:
        labels = labels[:, 0]
    if contents.marks() or labels is None or not labels.size == len(stretches) > 1:
        return contents
    marks = [
        Mark(start, stop, label_of(own)) for (start, stop, _), own in zip(stretches, labels.flat, strict=True)
    ]
    return replace(contents, marks=lambda: marks, classes="rows")


def beside(variables: Variables, signal: str, pattern: re.Pattern[str], kinds: str = "biufUS") -> Any:
    """A variable whose name matches: from the signal's struct, or else from the top."""
    for scope in dict.fromkeys((signal.rpartition(".")[0], "")):
        for name, value in variables.items():
            within, _, field = name.rpartition(".")
            if within == scope and name != signal and pattern.fullmatch(field) and value.dtype.kind in kinds:
                return value
    return None


def stated_beside(file: DataFile, variables: Variables, signal: str) -> tuple[float | None, list[str] | None]:
    """The rate and the channels' names."""
    rate, names = beside(variables, signal, RATE, "iuf"), beside(variables, signal, CHANNEL_NAMES, "US")
    if names is None and "{" in signal.rpartition(".")[2]:  # FieldTrip's
        names = beside(variables, signal, re.compile("label"), "US")
    sfreq = (
        None
        if rate is None or rate.size != 1
        else require_number(f"The rate in {file}", rate.item(), above=0)
    )
    return sfreq, None if names is None else [label.strip() for label in names.astype(str).flat]


def _label_pattern(options: ReadOptions) -> re.Pattern[str]:
    if options.label is None:
        return re.compile(r"y|labels|classlabel|targets?|trialinfo", re.I)
    return re.compile(re.escape(options.label.rpartition(".")[2]), re.I)


def _part(file: DataFile, variables: Variables, name: str, options: ReadOptions) -> Contents:
    sfreq, channels = stated_beside(file, variables, name)
    times = variables.get(re.sub(r"trial(?=\{\d+\}$)", "time", name, count=1))
    if (
        sfreq is None
        and "{" in name
        and times is not None
        and times is not variables[name]
        and times.size > 1
    ):
        sfreq = require_number(
            f"The rate in {file}", round(float((times.size - 1) / np.ptp(times)), 6), above=0
        )
    contents = matrix_contents(file, lambda: variables[name], options, sfreq, channels)
    labels, onsets = beside(variables, name, _label_pattern(options)), beside(variables, name, _ONSETS, "iuf")
    samples = contents.stretches(0)[-1].stop
    if labels is not None and labels.size == samples > len(contents.stretches(0)):
        return replace(contents, marks=lambda: runs(labels.ravel()), classes="runs")
    if labels is None or onsets is None or labels.size != onsets.size:
        return contents
    pairs = zip(onsets.flat, labels.flat, strict=True)
    marks = [Mark(int(at) - 1, int(at) - 1, label_of(label)) for at, label in pairs if 1 <= at <= samples]
    return replace(contents, marks=lambda: marks)


def _joined(file: DataFile, parts: list[Contents], options: ReadOptions) -> Contents:
    """Runs or trials, one after another."""
    first = parts[0]
    if any((part.channels, part.rates) != (first.channels, first.rates) for part in parts):
        raise EEGTorchError(
            f"The cells of {file} differ in their channels or rates. "
            "Name one with data.variable, as in data{1}.X."
        )
    sfreq, picks = first.rates[0] or required_rate(options, str(file)), list(range(len(first.channels)))
    lengths = [part.stretches(0)[-1].stop for part in parts]
    offsets = list(zip(parts, accumulate([0, *lengths[:-1]]), strict=True))
    stretches = [
        Stretch(at + a, at + b, (at + a) / sfreq) for part, at in offsets for a, b, _ in part.stretches(0)
    ]
    marks = [Mark(at + a, at + b, label) for part, at in offsets for a, b, label in part.marks()]
    values = np.hstack([part.fetch(picks, 0, length) for part, length in zip(parts, lengths, strict=True)])
    joined = array_contents(values, first.rates[0], first.channels, None, stretches)
    return replace(joined, marks=lambda: marks, classes=first.classes)


def _signal_variables(file: DataFile, variables: Variables, options: ReadOptions) -> list[str]:
    """One array, or the same one of each cell."""
    families = defaultdict(list)
    for name, value in variables.items():
        if value.dtype.kind in "iufc" and value.size > 1:
            families[_CELL.sub("", name)].append(name)
    if options.variable is not None:
        chosen = str(options.variable)
        if "{" in chosen and any(chosen in names for names in families.values()):
            return [chosen]
        return families[require_choice(f"data.variable in {file}:", chosen, families)]
    sizes = {family: sum(variables[name].size for name in names) for family, names in families.items()}
    arrays = [family for family in families if not _BOOKKEEPING.fullmatch(family.rpartition(".")[2])]
    largest = max(map(sizes.__getitem__, arrays), default=0)

    def describes(family: str) -> bool:
        field = family.rpartition(".")[2]
        is_small = sizes[family] * _LEAST_RATIO_TO_A_SIGNAL < largest and "." in family
        is_named = LABELS.fullmatch(field) or _ONSETS.fullmatch(field) or field == options.label
        return is_small or (bool(is_named) and sizes[family] < largest)

    arrays = [family for family in arrays if not describes(family)]
    if not arrays:
        raise EEGTorchError(f"{file} holds no plain array of numbers. Pickled objects are not read.")
    if len(arrays) > 1:
        shapes = [f"{name} ({' × '.join(map(str, variables[families[name][0]].shape))})" for name in arrays]
        raise EEGTorchError(
            f"{file} holds several arrays: {listed(shapes)}. Name the signal with data.variable, "
            "or read trials and their labels with data=arrays."
        )
    return families[arrays[0]]
