"""Trials in one .npz or .mat file: an array of signals, one of labels, and perhaps one of subjects."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eeg_torch.data.channels import listed
from eeg_torch.data.data_file import DataFile
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.formats.arrays import LABELS, beside, stated_beside
from eeg_torch.data.formats.variables import Variables, variables_of
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.selection import required_rate
from eeg_torch.data.sets.memory import open_memory
from eeg_torch.data.walking import existing_path
from eeg_torch.errors import EEGTorchError, require_choice

_SUBJECTS = re.compile(r"(subj(ect)?|person|participant|patient|group)(s|_?ids?)?|people", re.I)
_AXES = ("epoch", "channel", "time")


def open_trials(options: ReadOptions, root: str | None = None, subject: str | None = None) -> DataSet:
    """Each trial is a recording."""
    file = DataFile(existing_path(root, "a .npz or .mat file of trials"))
    if file.ending not in (".npz", ".mat"):
        raise EEGTorchError(f"data=arrays reads a .npz or .mat file, not {file}. Try data=folder.")
    variables = variables_of(file)
    name = _signal(file, variables, options)
    labels = _for_each_trial(file, variables, name, "label", options.label, LABELS)
    subjects = _for_each_trial(file, variables, name, "subject", subject, _SUBJECTS)
    sfreq, channels = stated_beside(file, variables, name)
    if sfreq and options.sfreq and not np.isclose(sfreq, options.sfreq, rtol=1e-3):
        raise EEGTorchError(f"{file} states a rate of {sfreq:g} Hz, but data.sfreq is {options.sfreq:g}.")
    names = options.channel_names or channels
    count = next((len(own) for own in (labels, subjects) if own is not None), None)
    signals = _in_order(file, variables[name], options.layout, count, len(names or ()))
    own = replace(options, sfreq=sfreq or required_rate(options, str(file)), channel_names=names)
    try:
        data_set = open_memory(signals, labels, subjects, own)
    except EEGTorchError as fault:
        raise EEGTorchError(f"In {file}, with {name} as x: {fault}") from fault
    return replace(data_set, label_field="label" if labels is not None else None)


def _signal(file: DataFile, variables: Variables, options: ReadOptions) -> str:
    arrays = [
        name for name, value in variables.items() if value.dtype.kind in "iuf" and np.squeeze(value).ndim > 1
    ]
    if options.variable is not None:
        return require_choice(f"data.variable in {file}:", str(options.variable), arrays)
    cubes = [name for name in arrays if variables[name].ndim == 3] or arrays
    if len(cubes) != 1:
        shapes = [f"{name} ({' × '.join(map(str, value.shape))})" for name, value in variables.items()]
        raise EEGTorchError(f"{file} holds {listed(shapes)}. Name the trials with data.variable.")
    return cubes[0]


def _for_each_trial(
    file: DataFile, variables: Variables, signal: str, option: str, given: str | None, usual: re.Pattern[str]
) -> Any:
    if given is not None:
        values = variables[require_choice(f"data.{option} in {file}:", str(given), variables)]
    elif (values := beside(variables, signal, usual)) is None:
        return None
    values = np.atleast_1d(np.squeeze(values))
    if values.ndim == 2 and np.isin(values, (0, 1)).all() and (values.sum(1) == 1).all():
        values = values.argmax(1)  # one-hot
    return np.char.strip(values.astype(str)) if values.dtype.kind in "US" else values


def _in_order(file: DataFile, signals: Any, layout: str | None, trials: int | None, channels: int) -> Any:
    """As (trial, channel, time). Unless they are named, the axes are told by their lengths."""
    if layout is not None:
        if len(axes := layout.split("_")) != signals.ndim or "epoch" not in axes:
            raise EEGTorchError(
                f"data.layout={layout} does not fit the shape {signals.shape} of the trials in {file}."
            )
    else:
        places = [axis for axis, length in enumerate(signals.shape) if length == trials]
        if (
            signals.ndim > 3
            or (trials is not None and not places)
            or (trials is None and signals.ndim == 3 and signals.shape[2] < signals.shape[1])
        ):
            raise EEGTorchError(
                f"{file} holds trials of the shape {signals.shape}, with {trials or 'no'} labels. "
                "Name the axes with data.layout, such as epoch_channel_time."
            )
        epoch = places[0] if places else 0
        others = sorted(
            set(range(signals.ndim)) - {epoch},
            key=lambda axis: (signals.shape[axis] != channels, signals.shape[axis]),
        )
        named = {epoch: "epoch", others[0]: "channel", others[-1]: "time"}
        axes = [named[axis] for axis in range(signals.ndim)]
    ordered = signals.transpose([axes.index(axis) for axis in _AXES if axis in axes])
    return ordered if "channel" in axes else ordered[:, None]
