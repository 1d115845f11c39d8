"""Signals that the caller holds: an array of rows, MNE Epochs, or a list of Raws, Recordings or arrays."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.contents import Contents, array_contents
from eeg_torch.data.formats.through_mne import is_mne_object, mne_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Event, Recording, Source, Stretch
from eeg_torch.data.selection import select
from eeg_torch.errors import EEGTorchError, warn

NAME = "arrays"
# With so many channels for each sample, the axes have been swapped.
_MOST_CHANNELS_A_SAMPLE = 4


class _Item(NamedTuple):
    contents: Callable[[], Contents]
    place: int  # in the caller's list
    event: str = ""  # the name of an epoch
    epoch: Event | None = None


def is_bare(x: Any) -> bool:
    """Whether ``x`` is numbers alone, which state no rate and name no channels."""
    first = x[0] if isinstance(x, list | tuple) and len(x) else x
    return not (isinstance(first, Recording) or is_mne_object(first))


def open_memory(x: Any, y: Any, groups: Any, options: ReadOptions) -> DataSet:
    """A recording for each row, epoch or item of ``x``. Without ``y``, an epoch's label is its event."""
    if is_bare(x):
        items = _arrays(x, options, is_labelled=y is not None or groups is not None)
    else:
        listed = x if isinstance(x, list | tuple) else [x]
        items = [
            item for place, one in enumerate(listed) for item in _items_of(one, place, groups is not None)
        ]
    places = [item.place for item in items]
    labels, order = ([item.event for item in items], []) if y is None else texts_of("y", y, places)
    subjects = [""] * len(items) if groups is None else texts_of("groups", groups, places)[0]
    entries = [
        Entry(f"row{number}", partial(_open, item, options), label, subject, epoch=item.epoch)
        for number, (item, label, subject) in enumerate(zip(items, labels, subjects, strict=True))
    ]
    return DataSet(NAME, entries, label_order=tuple(order))


def texts_of(name: str, values: Any, places: list[int]) -> tuple[list[str], list[str]]:
    """A text for each row, and each text once in the order of the values, in which 2 comes before 10.

    There may be a value for each row, or for each of the rows' ``places`` in a list of Epochs.
    """
    array = _numpy(values)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.ndim != 1 or len(array) not in (len(places), places[-1] + 1):
        found = f"{len(array)} values" if array.ndim == 1 else f"the shape {array.shape}"
        raise EEGTorchError(f"{name} has {found}, and x has {len(places)} rows. Give one value for each row.")
    codes, distinct = pd.factorize(array if len(array) == len(places) else array[places], sort=True)
    if name == "y" and codes.min() < 0:
        raise EEGTorchError(f"y has no label for row {codes.argmin()}. Fill it in, or leave that row out.")
    order = [
        str(int(own) if isinstance(own, float) and own.is_integer() else own) for own in distinct.tolist()
    ]
    return np.array([*order, ""], object)[codes].tolist(), list(dict.fromkeys(order))


def _open(item: _Item, options: ReadOptions) -> Source:
    return select(item.contents(), options, "x")


def _numpy(values: Any) -> NDArray[Any]:
    if isinstance(values, torch.Tensor):
        return (values.float() if values.dtype == torch.bfloat16 else values).numpy(force=True)
    if isinstance(values, list | tuple) and values and isinstance(values[0], torch.Tensor):
        return np.array([_numpy(own) for own in values])
    # Among texts, NumPy would turn a NaN into one.
    return np.asarray(values, object if isinstance(values, list | tuple) else None)


def _arrays(x: Any, options: ReadOptions, is_labelled: bool) -> list[_Item]:
    if options.sfreq is None:
        raise EEGTorchError("An array states no sampling rate. Give it in Hz, as in sfreq=256.")
    is_list = isinstance(x, list | tuple)
    try:
        rows: Any = [_numbers(row) for row in x] if is_list else _numbers(x)
    except (TypeError, ValueError) as error:
        raise EEGTorchError(
            f"x must be an array of real numbers, MNE Epochs, or a list of Raws or Recordings: {error}."
        ) from error
    shape = (len(rows), *rows[0].shape) if is_list and rows else np.shape(rows)
    # Without labels, (row, time) could not be told from one recording's (channel, time).
    if len(shape) == 2 and (is_labelled or len(options.channel_names or ()) == 1):
        rows, shape = [row[None] for row in rows], (shape[0], 1, shape[1])
    if len(shape) != 3 or 0 in shape or (is_list and {row.ndim for row in rows} != {2}):
        way_out = " Pass x[None] for one recording, or x[:, None] for one channel." * (len(shape) == 2)
        raise EEGTorchError(f"x must have the shape (row, channel, time), not {shape}.{way_out}")
    if options.channel_names is None and shape[1] >= _MOST_CHANNELS_A_SAMPLE * shape[2]:
        raise EEGTorchError(
            f"x must have the shape (row, channel, time), and {shape} has far more channels than samples. "
            "Swap its last two axes, or name the channels with channels=."
        )
    if options.channel_names is not None and len(options.channel_names) != shape[1]:
        raise EEGTorchError(
            f"x has {shape[1]} channels, not the {len(options.channel_names)} that are named."
        )
    return [_Item(partial(_as_given, row), place) for place, row in enumerate(rows)]


def _as_given(row: NDArray[Any]) -> Contents:
    """The caller has chosen the channels."""
    return replace(array_contents(row), eeg=[True] * len(row))


def _numbers(values: Any) -> NDArray[Any]:
    array = _numpy(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"it holds {array.dtype}")
    return array.astype(np.float64) if array.dtype.kind == "O" else array


def _items_of(one: Any, place: int, has_groups: bool) -> list[_Item]:
    if isinstance(one, Recording):
        units = ["uV"] * len(one.channels)
        contents = array_contents(_numpy(one.signal), one.sfreq, one.channels, units, one.stretches)
        return [_Item(partial(replace, contents, events=one.events, eeg=[True] * len(units)), place)]
    if not is_mne_object(one):
        raise EEGTorchError(f"x mixes recordings with a {type(one).__name__}. Give a list of one kind.")
    if not hasattr(one, "event_id"):
        return [_Item(partial(mne_contents, one, "x"), place)]
    contents = mne_contents(one, "x")
    stretches = contents.stretches(0)
    onsets = np.sort([stretch.onset for stretch in stretches])
    if not has_groups and (np.diff(onsets) < (len(one.times) - 1.5) / one.info["sfreq"]).any():
        warn("These epochs overlap in time. To score on them, give groups= that keep neighbours together.")
    return [
        _Item(partial(_epoch, contents, stretch), place, event.label, event)
        for stretch, event in zip(stretches, contents.events, strict=True)
    ]


def _epoch(contents: Contents, stretch: Stretch) -> Contents:
    first, last, onset = stretch
    return replace(
        contents,
        fetch=lambda picks, start, stop: contents.fetch(picks, first + start, first + stop),
        stretches=lambda _: [Stretch(0, last - first, onset)],
        events=[],
        classes="",
    )
