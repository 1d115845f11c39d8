"""Signals that the caller holds: an array of rows, MNE Epochs, or a list of Raws, Recordings or arrays."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from eeg_torch.data.dataset import DataSet, Entry
from eeg_torch.data.formats.contents import Contents, array_contents
from eeg_torch.data.formats.through_mne import has_own_times, is_mne_object, mne_contents
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.origins import Columns
from eeg_torch.data.recording import Event, Recording, Source, Stretch
from eeg_torch.data.selection import select
from eeg_torch.data.sets.mne_epochs import metadata_of, recordings_of, with_fields
from eeg_torch.errors import EEGTorchError

NAME = "arrays"
# With so many channels for each sample, the axes have been swapped.
_MOST_CHANNELS_A_SAMPLE = 4


class _Item(NamedTuple):
    contents: Callable[[], Contents]
    place: int  # in the caller's list
    event: str = ""  # the name of an epoch
    cut_from: str | None = None  # as in Entry
    fields: Mapping[str, str] = {}
    epoch: Event | None = None


def is_bare(x: Any) -> bool:
    """Whether ``x`` is numbers alone, which state no rate and name no channels."""
    first = x[0] if isinstance(x, list | tuple) and len(x) else x
    return not (isinstance(first, Recording) or is_mne_object(first))


def open_memory(x: Any, y: Any, groups: Any, options: ReadOptions) -> DataSet:
    """An entry for each row, epoch or item of ``x``. Without ``y``, an epoch's label is its event."""
    if is_bare(x):
        items = _arrays(x, options, is_labelled=y is not None or groups is not None)
    else:
        listed = x if isinstance(x, list | tuple) else [x]
        # A list keeps its items apart even where their epochs state no times.
        wholes = [f"item{place}" for place in recordings_of(listed)] if len(listed) > 1 else [""]
        items = [
            item for place, one in enumerate(listed) for item in _items_of(one, place, wholes[place], options)
        ]
    places = [item.place for item in items]
    labels, order = ([item.event for item in items], []) if y is None else texts_of("y", y, places)
    given = columns_given(groups, places) or _as_recorded(x, places)
    entries = []
    for number, (item, label) in enumerate(zip(items, labels, strict=True)):
        entry = Entry(
            f"row{number}", partial(_open, item, options), label, cut_from=item.cut_from, epoch=item.epoch
        )
        fields = {**item.fields, **{name: own[number] for name, own in given.items()}}
        entries.append(with_fields(entry, fields) if fields else entry)
    return DataSet(NAME, entries, label_order=tuple(order))


def columns_given(groups: Any, places: list[int]) -> Columns:
    """``groups`` holds the subjects, or is a mapping or DataFrame of fields such as subject and session."""
    if groups is None:
        return {}
    if not isinstance(groups, Mapping) and not (isinstance(groups, pd.DataFrame) and groups.shape[1] > 1):
        return {"subject": texts_of("groups", groups, places)[0]}
    return {str(name): texts_of(f"groups['{name}']", groups[name], places)[0] for name in groups}


def _as_recorded(x: Any, places: list[int]) -> Columns:
    """MNE's own note of the person, where it repeats. It is often a placeholder, so it is only a field."""
    if not isinstance(x, list | tuple) or not all(map(is_mne_object, x)):
        return {}
    notes = [one.info["subject_info"] or {} for one in x]
    names = [str(note.get("his_id") or note.get("id", "")) for note in notes]
    return {"subject_info": [names[place] for place in places]} if 1 < len(set(names)) < len(x) else {}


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
    # The items of a list are whole recordings, and the rows of one array are trials.
    return [
        _Item(partial(_as_given, row), place, cut_from=None if is_list else "")
        for place, row in enumerate(rows)
    ]


def _as_given(row: NDArray[Any]) -> Contents:
    """The caller has chosen the channels."""
    return replace(array_contents(row), eeg=[True] * len(row))


def _numbers(values: Any) -> NDArray[Any]:
    array = _numpy(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"it holds {array.dtype}")
    return array.astype(np.float64) if array.dtype.kind == "O" else array


def _items_of(one: Any, place: int, whole: str, options: ReadOptions) -> list[_Item]:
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
    # Only now that the epochs are loaded has MNE dropped the bad ones from the metadata.
    columns, whole = metadata_of(one, options), whole or "item0" * has_own_times(one)
    return [
        _Item(
            partial(_epoch, contents, stretch),
            place,
            event.label,
            whole,
            {name: own[at] for name, own in columns.items()},
            event,
        )
        for at, (stretch, event) in enumerate(zip(stretches, contents.events, strict=True))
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
