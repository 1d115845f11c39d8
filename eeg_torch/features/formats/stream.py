"""The parts of a table on their way to a file, checked and regrouped into blocks of a steady size."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from eeg_torch.errors import EEGTorchError, first_repeated
from eeg_torch.features.background import in_background
from eeg_torch.features.formats.contents import FORMAT_VERSION, field_keys
from eeg_torch.features.table import ROW_FIELDS, TEXT_FIELDS, FeatureTable, further_fields
from eeg_torch.versions import versions

_BLOCK_BYTES = 4 * 2**20
_MOST_BLOCK_ROWS = 16384
_MOST_BLOCKS_WAITING = 12  # computing goes on while Parquet writes a row group
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True)
class Rows:
    """Consecutive rows. ``features`` is (row, column), and ``texts`` has a list for each text field."""

    features: NDArray[np.float32]
    texts: dict[str, list[str]]
    start_s: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, span: slice) -> "Rows":
        texts = {name: values[span] for name, values in self.texts.items()}
        return Rows(self.features[span], texts, self.start_s[span])


class Stream:
    """Can be read once, and ``meta`` and ``rows`` are complete only after that."""

    def __init__(self, parts: Iterable[FeatureTable], keep_axes: bool) -> None:
        rest = iter(parts)
        first = next(rest, None)
        if first is None:
            raise EEGTorchError("There are no features to write.")
        self.columns = first.columns
        _require_text("column", self.columns)
        if not self.columns:
            raise EEGTorchError("The table has no columns, so there is nothing to write.")
        if (twice := first_repeated(self.columns)) is not None:
            raise EEGTorchError(f"The column '{twice}' appears twice. Give each feature its own name.")
        # The names along each axis of ``features`` after the first, and the lengths of those axes.
        self.names = {"columns": list(self.columns)}
        self.row_shape: tuple[int, ...] = (len(self.columns),)
        if keep_axes:
            axes = first.by_channel()
            self.names |= {"channels": axes.channels, "feature_names": axes.feature_names}
            self.row_shape = tuple(axes.values.shape[1:])
        further = further_fields(first.rows)
        _require_text("field", further)
        self.text_fields = [*TEXT_FIELDS, *further]
        self._keys = field_keys(further)
        self.rows = 0
        self._meta = first.meta
        self._parts = chain([first], rest)

    def meta(self) -> str:
        """JSON. A table that came from a file keeps the versions that made it."""
        meta = {"versions": versions(), **self._meta, "format_version": 1}
        meta |= {"format_version": FORMAT_VERSION, "fields": list(self._keys)} if self._keys else {}
        try:
            return json.dumps(meta, default=lambda value: value.tolist())
        except (AttributeError, TypeError, ValueError) as error:
            raise EEGTorchError(
                f"A table's meta holds only numbers, text, lists and dicts: {error}."
            ) from error

    def blocks(self) -> Iterator[Rows]:
        """A few megabytes each, however large or small the parts are."""
        size = max(1, min(_MOST_BLOCK_ROWS, _BLOCK_BYTES // (4 * len(self.columns))))
        waiting: list[Rows] = []
        count = 0
        for part in self._checked():
            # Equal pieces leave no small remainder, which would have to be joined to the next.
            pieces = max(1, math.ceil(len(part) / size))
            for piece in range(pieces):
                waiting.append(part[len(part) * piece // pieces : len(part) * (piece + 1) // pieces])
                count += len(waiting[-1])
                if 2 * count >= size:
                    yield self._joined(waiting)
                    waiting, count = [], 0
        if count:
            yield self._joined(waiting)

    def write_blocks(self, write: Callable[[Rows], None]) -> None:
        """Calls ``write`` on each block in order, on another thread, while the next parts are made."""
        with in_background(_MOST_BLOCKS_WAITING) as submit:
            for block in self.blocks():
                submit(write, block)

    def whole(self, most_bytes: float = np.inf, refusal: str = "") -> Rows:
        """All rows. Stops with ``refusal`` as soon as the features pass ``most_bytes``."""
        parts = []
        for part in self._checked():
            if 4 * self.rows * len(self.columns) > most_bytes:
                raise EEGTorchError(refusal)
            parts.append(part)
        return self._joined(parts)

    def keyed(self, rows: Rows) -> dict[str, list[str]]:
        """The texts as the array formats name them."""
        return {self._keys.get(name, name): values for name, values in rows.texts.items()}

    def shaped(self, rows: Rows) -> NDArray[np.float32]:
        """The features as the array formats store them."""
        return np.ascontiguousarray(rows.features).reshape(len(rows), *self.row_shape)

    def _checked(self) -> Iterator[Rows]:
        for part in self._parts:
            if part.columns is not self.columns and part.columns != self.columns:
                raise EEGTorchError(f"The rows from {self.rows} on have other columns than those before.")
            if missing := [name for name in ROW_FIELDS if name not in part.rows]:
                raise EEGTorchError(
                    f"The table's rows lack '{missing[0]}'; they need {', '.join(ROW_FIELDS)}."
                )
            texts = {name: part.rows[name].tolist() for name in TEXT_FIELDS}
            further = part.rows.reindex(columns=list(self._keys))
            texts |= {
                name: ["" if pd.isna(own) else str(own) for own in further[name]] for name in self._keys
            }
            for name, values in texts.items():
                _require_text(name, values)
            self.rows += len(part)
            self._meta = part.meta
            features = part.features.detach().to("cpu", torch.float32).numpy()
            yield Rows(features, texts, part.rows["start_s"].to_numpy(dtype=np.float64, copy=True))

    @staticmethod
    def _joined(parts: list[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        return Rows(
            np.concatenate([part.features for part in parts]),
            {name: [text for part in parts for text in part.texts[name]] for name in parts[0].texts},
            np.concatenate([part.start_s for part in parts]),
        )


def _require_text(kind: str, values: Sequence[Any]) -> None:
    for value in dict.fromkeys(values):
        if not isinstance(value, str):
            raise EEGTorchError(f"Each {kind} is text, empty where unknown, not {value!r}.")
        if _UNSTORABLE.search(value):
            raise EEGTorchError(f"The {kind} {value!r} holds a NUL or a byte that is not text. Rename it.")
