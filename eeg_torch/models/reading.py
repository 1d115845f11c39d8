"""New input, read as a model's training data was, with a notice wherever that is a guess."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import torch

from eeg_torch.data.channels import default_names, listed
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import OptionsOfAModel, microvolts_per
from eeg_torch.data.sets import DataChoice
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.functional.inputs import as_signal

_EEG_SPREAD_UV = 0.5, 2000  # the least and most that a channel's standard deviation plausibly is
_ROWS_GLANCED_AT, _SAMPLES_GLANCED_AT = 64, 4096


def trained_unit(notes: Mapping[str, Any]) -> str | None:
    """The ``data.unit`` of the training data, unless that is µV."""
    unit = notes.get("reading", {}).get("unit")
    return unit if unit and microvolts_per(unit) != 1 else None


def unit_of_array(notes: Mapping[str, Any], x: Any) -> str | None:
    """The training data's unit, unless ``x`` has the size of EEG only in µV. None stands for µV.

    A caller may pass arrays like those of the training, or µV, as ``et.read`` gives and the manual asks.
    """
    if (unit := trained_unit(notes)) is None:
        return None
    spread, (least, most) = _spread(x), _EEG_SPREAD_UV
    if least <= spread <= most and not least <= spread * (microvolts_per(unit) or 1) <= most:
        warn(f"The model was trained with data.unit={unit}, but this array is taken as µV, by its size.")
        return None
    warn(
        f"This array is taken to be in {unit}, as the model's training data was. et.predict takes data.unit."
    )
    return unit


def _spread(x: Any) -> float:
    """The median channel's standard deviation; NaN for what is no signal, which its reader will refuse."""
    with suppress(EEGTorchError, IndexError, RuntimeError):
        rows = (x if isinstance(x, list | tuple) else as_signal(x))[:_ROWS_GLANCED_AT]
        glances = [as_signal(row)[..., :_SAMPLES_GLANCED_AT].detach().cpu().double() for row in rows]
        spreads = torch.cat([glance.std(-1, correction=0).reshape(-1) for glance in glances])
        return float(spreads[spreads > 0].median())
    return torch.nan


def opened_as_in_training(
    data: DataChoice, notes: Mapping[str, Any], channels: Sequence[str], /, **changes: Any
) -> DataSet:
    """The unit serves whatever states none. The other options serve files that cannot be read without them.

    The rate is never guessed: nothing in a signal would show that the guess is wrong.
    """
    if data.options.unit is None and not data.is_array and (unit := trained_unit(notes)):
        data = replace(data, options=OptionsOfAModel.of(data.options, unit))
    if data.is_in_memory:
        return data.open(**changes, **_by_position(data, channels, changes))
    remembered = notes.get("reading", {}) if notes.get("data") == data.name else {}
    others = {key: value for key, value in remembered.items() if getattr(data.options, key, "") is None}
    if not others:
        return data.open(**changes)
    with suppress(EEGTorchError):
        return _readable(data, changes)
    with suppress(EEGTorchError):
        names = others.pop("channel_names", None)
        # Names that a file gives itself are never replaced on a guess.
        if names and _are_nameless(_readable(data, others).first_readable(skip=True).channels):
            others["channel_names"] = names
        data_set = _readable(data, changes | others)
        keys = " ".join(f"data.{key}={value}" for key, value in others.items())
        warn(f"These files are read with {keys}, as the model's training data was.")
        return data_set
    return data.open(**changes)  # whose reader names the fault


def _readable(data: DataChoice, changes: Mapping[str, Any]) -> DataSet:
    data_set = data.open(**changes)
    data_set.first_readable(skip=True)
    return data_set


def _are_nameless(channels: Sequence[str]) -> bool:
    return list(channels) == default_names(len(channels))


def _by_position(data: DataChoice, channels: Sequence[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Names for the channels of Epochs or Raws, where the model learnt from arrays that named none."""
    is_open = data.options.channels is None and data.options.channel_names is None
    if not (is_open and changes.get("channels") and len(channels) > 1 and _are_nameless(channels)):
        return {}
    own = data.open().first_readable(skip=False).channels
    if len(own) != len(channels) or set(own) == set(channels):
        return {}
    warn(f"The model's channels have no names, so {listed(own)} are taken for them in that order.")
    return {"channel_names": channels}
