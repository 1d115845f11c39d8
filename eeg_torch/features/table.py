"""Extracted features, with the names of their columns and the origin of their rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError

TEXT_FIELDS = ("recording", "subject", "label")
ROW_FIELDS = (*TEXT_FIELDS, "start_s")
EVENT_FIELD = "event_s"  # the onset of a window's event


class ByChannel(NamedTuple):
    """``values`` is (row, channel, feature)."""

    values: Tensor
    channels: list[str]
    feature_names: list[str]


@dataclass
class FeatureTable:
    """``features`` is (row, column), float32.

    ``rows`` has a line for each: ``recording``, ``subject`` and ``label`` (text, empty where unknown)
    and ``start_s``, and perhaps further text such as ``session``.
    ``meta`` is JSON: the rate, channels, window and extractor that made the table.
    """

    features: Tensor
    columns: list[str]
    rows: pd.DataFrame
    meta: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if tuple(self.features.shape) != (len(self.rows), len(self.columns)):
            raise EEGTorchError(
                f"Features of shape {tuple(self.features.shape)} do not fit "
                f"{len(self.rows)} rows and {len(self.columns)} columns."
            )

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, index: ArrayLike) -> Self:
        """The rows at these positions, or under this mask."""
        chosen = np.asarray(index)
        positions = np.arange(len(self))[chosen if chosen.size else []]  # an empty list becomes floats
        rows = self.rows.iloc[positions].reset_index(drop=True)
        return replace(self, features=self.features[torch.from_numpy(positions)], rows=rows)

    def to_dataframe(self) -> pd.DataFrame:
        """The row fields and then the features, as a copy."""
        fields = [*TEXT_FIELDS, *further_fields(self.rows), "start_s"]
        require_no_clash(self.columns, fields)
        features = pd.DataFrame(self.features.detach().cpu().numpy(), columns=self.columns, copy=True)
        return pd.concat([self.rows[fields].reset_index(drop=True), features], axis=1)

    def by_channel(self) -> ByChannel:
        """A (row, channel, feature) view, where all columns are per channel, and alike for each."""
        channels = self._channels()
        count = len(self.columns) // max(1, len(channels))
        names = [column.removeprefix(f"{channels[0]}/") for column in self.columns[:count]]
        expected = [f"{channel}/{name}" for channel in channels for name in names]
        if not expected or expected != self.columns:
            own = tuple(f"{channel}/" for channel in channels)
            stray = next((column for column in self.columns if not column.startswith(own)), None)
            cause = (
                "the channels' features differ" if stray is None else f"'{stray}' belongs to no one channel"
            )
            raise EEGTorchError(
                f"These features have no channel axis: {cause}. Keep the table flat, without keep_axes, "
                "or leave out the measures across channels."
            )
        return ByChannel(self.features.unflatten(1, (len(channels), count)), channels, names)

    def subbands(self) -> dict[str, Tensor]:
        """Each band's signal as (row, channel, time), from the measure ``samples`` in one window.

        A band that merges all channels has one.
        """
        members = sorted([*self._channels(), "all"], key=len, reverse=True)
        pattern = re.compile(
            rf"({'|'.join(map(re.escape, members))})/(.+)/w(\d+)(?:of(\d+))?/samples_\d+", re.S
        )
        places: dict[str, dict[str, list[int]]] = {}
        for place, column in enumerate(self.columns):
            if not (match := pattern.fullmatch(column)):
                continue
            if match[3] != "1" or match[4] not in (None, "1"):
                raise EEGTorchError(f"The band '{match[2]}' was cut into windows. Extract it with windows=1.")
            places.setdefault(match[2], {}).setdefault(match[1], []).append(place)
        if not places:
            raise EEGTorchError(
                "This table holds no sub-band signals. Extract it with the measure 'samples'."
            )
        return {band: self.features[:, torch.tensor(list(own.values()))] for band, own in places.items()}

    def _channels(self) -> list[str]:
        # A channel's name may hold a slash, so the columns are only the second-best source.
        named = self.meta.get("channels") or dict.fromkeys(name.partition("/")[0] for name in self.columns)
        return list(named)


def further_fields(rows: pd.DataFrame) -> list[str]:
    """Those beyond ``ROW_FIELDS``, such as a manifest's further columns."""
    return [str(name) for name in rows.columns if name not in ROW_FIELDS]


def require_no_clash(columns: Sequence[str], fields: Sequence[str] = ROW_FIELDS) -> None:
    """For flat layouts, where the features stand beside the row fields."""
    for name in fields:
        if name in columns:
            raise EEGTorchError(
                f"A feature is named '{name}', as a row field is, and a flat table cannot hold both. "
                "Rename the feature, or use an array format such as .npz or .h5."
            )
