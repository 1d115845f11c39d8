"""The matrices and the signals among a table's columns, found by their names."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.matrices import from_entries
from eeg_torch.models.base import TrainingRows

_ENTRY = re.compile(r".*~.*/([^/]+/w\d+(?:of\d+)?/covariance_[^/]*)")
_SAMPLE = re.compile(r"(.*)/[^/]+/w1/(?:samples_\d+|time_course_[^/]*)")


def matrix_places(columns: Sequence[str]) -> Tensor | None:
    """(matrix, entry): the columns of each whole covariance matrix."""
    places = defaultdict(list)
    for place, name in enumerate(columns):
        if "/covariance_" in name and (match := _ENTRY.fullmatch(name)):
            places[match[1]].append(place)
    counts = {len(own) for own in places.values()}
    if len(counts) != 1 or math.comb(math.isqrt(2 * min(counts)) + 1, 2) != min(counts):
        return None
    return torch.tensor(list(places.values()))


def required_matrices(rows: TrainingRows, user: str) -> Tensor:
    if (places := matrix_places(rows.columns)) is None:
        raise EEGTorchError(
            f"{user} needs whole covariance matrices, as they were measured. Use features=covariances, "
            "without pooling, and with no step before it that scales or selects."
        )
    return places.to(rows.features.device)


def matrices_at(features: Tensor, places: Tensor) -> Tensor:
    """(row, matrix, channel, channel)."""
    return from_entries(features.index_select(1, places.flatten()).unflatten(1, places.shape))


def matrix_names(size: int, band: str) -> list[str]:
    return [f"{a}~{b}/{band}/w1/covariance_all" for a, b in combinations_with_replacement(range(size), 2)]


def signal_channels(columns: Sequence[str]) -> int | None:
    """Their number, if the columns are one channel's samples after another's."""
    matches = [_SAMPLE.fullmatch(name) for name in columns]
    channels = {match[1] for match in matches if match}
    return len(channels) if channels and all(matches) and not len(columns) % len(channels) else None
