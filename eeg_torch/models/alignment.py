"""``align``: each person, session or recording re-centred on its own rows. No label is read.

Covariances are whitened by their Riemannian mean, and the raw signal by its mean covariance. Other columns
lose their mean, but for time courses.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, NotFiniteError, warn
from eeg_torch.features.table import FeatureTable
from eeg_torch.functional.matrices import entries, riemann_mean, shrunk, whitener
from eeg_torch.models.overflow import naming_overflow
from eeg_torch.models.structure import matrices_at, matrix_places, signal_channels
from eeg_torch.runtime.precision import full_precision

UNITS = ("subject", "session", "recording")
_FEWEST_ROWS = 5


def units_of(rows: pd.DataFrame, unit: str) -> pd.Series:
    """A number for each row's unit. Two people's first sessions are two units."""
    if unit not in rows or (rows[unit].str.strip() == "").any():
        raise EEGTorchError(
            f"align={unit} needs every row's {unit}. Give it in data=manifest, or take it from the paths, as "
            f"with data.pattern='{{{unit}}}/*.edf'."
        )
    keys = [rows[name].str.strip().str.casefold() for name in dict.fromkeys(("subject", unit))]
    return rows.groupby(keys, sort=False).ngroup()


def aligned(table: FeatureTable, unit: str, device: torch.device) -> FeatureTable:
    members = list(table.rows.groupby(units_of(table.rows, unit).to_numpy()).indices.values())
    if few := sum(len(own) < _FEWEST_ROWS for own in members):
        warn(f"{few} {unit}(s) have fewer than {_FEWEST_ROWS} rows, of which align={unit} leaves little.")
    features, recentre = torch.empty_like(table.features), Recentring(table.columns)
    with naming_overflow(table):
        for own in map(torch.from_numpy, members):
            features[own] = recentre(table.features[own].to(device)).to(features.device)
    return replace(table, features=features)


class Recentring:
    """Covariances and signals are whitened by their mean covariance; other columns lose their mean."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.places, self.channels = matrix_places(columns), signal_channels(columns)
        # The mean of a time course is the response itself.
        self.centred = torch.tensor(["/time_course_" not in name for name in columns])

    def __call__(self, features: Tensor) -> Tensor:
        try:
            result = self._recentred(features)
            if result.isfinite().all():
                return result
        except torch.linalg.LinAlgError:
            pass  # an overflow ends in this error or in NaN, depending on the matrices' size
        row = int(features.abs().nan_to_num(torch.inf).amax(1).argmax())
        raise NotFiniteError(
            f"align gives values that are not finite. Of these rows, number {row} (counted from 0) holds the "
            f"largest value, {features[row].abs().max().item():.3g}. Check it for damaged samples."
        )

    @full_precision()
    def _recentred(self, features: Tensor) -> Tensor:
        if self.channels:
            signals = features.unflatten(1, (self.channels, -1))
            signals = signals - signals.mean(-1, keepdim=True)
            mean = (signals @ signals.mT).mean(0) / signals.shape[-1]
            return (whitener(shrunk(mean, 1e-4)) @ signals).flatten(1)
        result = features - features.mean(0) * self.centred.to(features.device)
        if self.places is not None:
            places = self.places.to(features.device)
            matrices = matrices_at(features, places)
            inverse = whitener(riemann_mean(matrices, 0.01))
            result[:, places] = entries(inverse @ matrices @ inverse)
        return result
