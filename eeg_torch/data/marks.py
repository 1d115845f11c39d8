"""Events that are written as a value for each sample: triggers, markers, and a column of classes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eeg_torch.data.recording import Event, Stretch

_NOTHING = ("", "nan", "n/a", "na", "none", "null")
_MOST_CODES_WITHOUT_REST = 16


class Mark(NamedTuple):
    """An event, in samples."""

    start: int
    stop: int
    label: str


def label_of(value: Any) -> str:
    """A code is named as it is typed: 1.0 is ``1``."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() and not text.isdecimal() else text


def runs(values: ArrayLike) -> list[Mark]:
    """Each run of one value, unless that is empty."""
    codes, distinct = pd.factorize(np.asarray(values), use_na_sentinel=False)
    same, labels = pd.factorize(np.array([label_of(value) for value in distinct], object))
    codes = same[codes]
    starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
    marks = [Mark(a, b, labels[codes[a]]) for a, b in zip(starts, [*starts[1:], len(codes)], strict=False)]
    return [mark for mark in marks if mark.label.casefold() not in _NOTHING]


def pulses(values: ArrayLike) -> list[Mark]:
    """The runs of all but the value at rest. That is 0, or without one a value that fills nine tenths."""
    marks, filled = runs(values), dict[str, int]()
    for start, stop, label in marks:
        filled[label] = filled.get(label, 0) + stop - start
    if len(filled) > _MOST_CODES_WITHOUT_REST and len(marks) > np.size(values) / 2:
        return []  # an analogue line
    resting = [label for label in filled if filled[label] > 0.9 * np.size(values) and "0" not in filled]
    return [mark for mark in marks if mark.label not in ("0", *resting)]


def as_events(marks: Sequence[Mark], stretches: Sequence[Stretch], sfreq: float) -> list[Event]:
    if not marks:
        return []
    starts, onsets = np.array([own.start for own in stretches]), np.array([own.onset for own in stretches])

    def times(samples: list[int]) -> Any:
        within = (np.searchsorted(starts, samples, "right") - 1).clip(min=0)
        return onsets[within] + (np.array(samples) - starts[within]) / sfreq

    begins, lasts = times([mark.start for mark in marks]), times([mark.stop - 1 for mark in marks])
    return [
        Event(round(begin, 9), round(last + 1 / sfreq - begin, 9) * (stop > start), label, is_code=True)
        for (start, stop, label), begin, last in zip(marks, begins.tolist(), lasts.tolist(), strict=True)
    ]
