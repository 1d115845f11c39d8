"""Trials in one .npz or .mat file: signals, labels, and perhaps subjects, sessions and runs."""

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
from eeg_torch.data.origins import SUBJECT_KEYS, field_of, fields_of_origin, looks_like_a_subject
from eeg_torch.data.selection import required_rate
from eeg_torch.data.sets.memory import open_memory
from eeg_torch.data.walking import existing_path
from eeg_torch.errors import EEGTorchError, require_choice

_GROUPS = re.compile(r"group(s|_?ids?)?", re.I)
_AXES = ("epoch", "channel", "time")


def open_trials(options: ReadOptions, root: str | None = None) -> DataSet:
    """An entry for each trial."""
    file = DataFile(existing_path(root, "a .npz or .mat file of trials"))
    if file.ending not in (".npz", ".mat"):
        raise EEGTorchError(f"data=arrays reads a .npz or .mat file, not {file}. Try data=folder.")
    variables = variables_of(file)
    name = _signal(file, variables, options)
    labels = _for_each_trial(file, variables, name, "label", options.label, LABELS)
    origins = _origins(file, variables, name, options)
    sfreq, channels = stated_beside(file, variables, name)
    if sfreq and options.sfreq and not np.isclose(sfreq, options.sfreq, rtol=1e-3):
        raise EEGTorchError(f"{file} states a rate of {sfreq:g} Hz, but data.sfreq is {options.sfreq:g}.")
    names = options.channel_names or channels
    count = next((len(own) for own in (labels, *origins.values()) if own is not None and len(own) > 1), None)
    signals = _in_order(file, variables[name], options.layout, count, len(names or ()))
    own = replace(options, sfreq=sfreq or required_rate(options, str(file)), channel_names=names)
    # One value, such as the subject of a file, is that of every trial.
    groups = {
        key: np.repeat(values, len(signals)) if len(values) == 1 else values
        for key, values in origins.items()
    }
    asked = [*(options.subject or ()), *(options.session or ())]
    groups = {
        key: values
        for key, values in groups.items()
        if values.shape == (len(signals),) or key in asked or field_of([key], SUBJECT_KEYS)
    }
    try:
        data_set = open_memory(signals, labels, groups or None, own)
    except EEGTorchError as fault:
        raise EEGTorchError(f"In {file}, with {name} as x: {fault}") from fault
    return replace(data_set, label_field="label" if labels is not None else None)


def _origins(file: DataFile, variables: Variables, signal: str, options: ReadOptions) -> dict[str, Any]:
    """The variables that say where the trials come from: those of the signal's struct, or else of the top."""
    paths = {
        path.rpartition(".")[2]: path
        for scope in ("", signal.rpartition(".")[0])
        for path, value in variables.items()
        if path.rpartition(".")[0] == scope and path != signal and value.dtype.kind in "biufUS"
        if np.squeeze(value).ndim < 2 and path != options.label
    }
    names = fields_of_origin(paths, options) + [
        name for name, path in paths.items() if looks_like_a_subject(name) and variables[path].size > 1
    ]
    found = {name: _for_each_trial(file, variables, signal, "", paths[name], _GROUPS) for name in names}
    for option, asked in (("subject", options.subject), ("session", options.session)):
        for name in (name for name in asked or () if name not in found and name != "label"):
            found[name] = _for_each_trial(file, variables, signal, option, name, _GROUPS)
    if not options.subject and not field_of(found, SUBJECT_KEYS):
        found["subject"] = _for_each_trial(file, variables, signal, "subject", None, _GROUPS)
    # One value for all trials tells none apart.
    return {
        name: values
        for name, values in found.items()
        if values is not None
        and (len(values) > 1 or name in (*(options.subject or ()), *(options.session or ())))
    }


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
