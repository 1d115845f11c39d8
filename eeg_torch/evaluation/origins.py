"""Each row's person, session, recording and span of time. Grouping reads these, however the data came."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.data.origins import RECORDING_KEYS, RUN_KEYS, field_of, name_key
from eeg_torch.features.table import EVENT_FIELD, further_fields

Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Origins:
    """Numbers from 0, one for each row. A row of which something is unknown has a number of its own."""

    person: Ids
    has_person: NDArray[np.bool_]
    session: Ids  # two people never share one, and a person without any has one
    recording: Ids  # trials that came one by one share that from which they were cut
    event: Ids  # the windows of one epoch share one
    start_s: NDArray[np.float64]  # within the recording
    seconds: float  # the length of the longest row
    is_epoch: bool

    @classmethod
    def of(cls, rows: pd.DataFrame, meta: Mapping[str, Any] | None = None) -> Self:
        """Of a feature table's ``rows`` and ``meta``."""
        meta = meta or {}
        names, subjects = text_of(rows["recording"]), keys_of(rows["subject"])
        sessions, runs, listed = (
            keys_of(rows[name]) if (name := field_of(further_fields(rows), keys)) else names.str[:0]
            for keys in (["session"], RUN_KEYS, RECORDING_KEYS)
        )
        # A piece is what was read as one: a file, a Raw, a row of an array, or an epoch.
        piece = numbered(names)
        cut_from = {name: whole for whole, own in (meta.get("cut_from") or {}).items() for name in own}
        wholes = text_of(names.map(cut_from))
        is_cut = names.isin(cut_from) & ((wholes != "") | (sessions != "") | (runs != ""))
        is_part = (is_cut | (listed != "")).to_numpy()
        whole = _together(wholes, subjects, sessions, runs)
        recording = pd.factorize(np.where(is_part, len(rows) + whole, piece))[0]

        samples = meta.get("samples") or meta.get("most_samples") or 0
        seconds = float(samples / meta["sfreq"]) if samples else 0.0
        start_s = rows["start_s"].to_numpy(float) if "start_s" in rows else np.zeros(len(rows))
        event = np.arange(len(rows))
        if EVENT_FIELD in rows:
            event = _together(piece, text_of(rows[EVENT_FIELD]))
        elif is_part.any() and not meta.get("epochs") and meta.get("data") != "table":
            event = pd.factorize(np.where(is_cut, len(rows) + piece, event))[0]
        return cls(
            numbered(subjects),
            (subjects != "").to_numpy(),
            _together(subjects, sessions),
            recording,
            event,
            _end_to_end(start_s, seconds, piece, recording) if is_part.any() else start_s,
            seconds,
            is_epoch=bool(meta.get("epochs") or is_cut.any()),
        )


def text_of(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), "").astype(str)


def keys_of(column: pd.Series) -> pd.Series:
    """Equal for the spellings of one name, and empty where there is none."""
    text = text_of(column)
    return text.map({name: name_key(name) for name in text.unique()})


def numbered(names: pd.Series) -> Ids:
    """A number for each name, and one of its own for each row that has none."""
    codes, distinct = pd.factorize(names)
    own = len(distinct) + np.arange(len(names))
    return pd.factorize(np.where((names == "").to_numpy(), own, codes))[0].astype(np.int64)


def _together(*keys: Any) -> Ids:
    """A number for each combination."""
    arrays = [np.asarray(key) for key in keys]
    return pd.Series(arrays[0]).groupby(arrays, sort=False).ngroup().to_numpy(np.int64)


def _end_to_end(start_s: NDArray[np.float64], seconds: float, piece: Ids, recording: Ids) -> Any:
    """Pieces that all start at one time do not say when they were cut, so they follow in their order."""
    rows = pd.DataFrame({"start": start_s, "recording": recording}).groupby(piece)
    first, whole = rows["start"].min(), rows["recording"].first()
    length = rows["start"].max() - first + (seconds or 1.0)
    is_untimed = first.groupby(whole).transform("nunique") == 1
    return start_s + ((length.groupby(whole).cumsum() - length) * is_untimed).to_numpy()[piece]
