"""Features that are not finite, or so large that a fit overflows: the error names their recording."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import torch

from eeg_torch.errors import EEGTorchError, NotFiniteError
from eeg_torch.features.disk_rows import is_on_disk
from eeg_torch.features.table import FeatureTable

# A few hundred squares of this size add up to more than float32 holds.
_HUGE = 1e18
_VALUES_AT_ONCE = 2**22


def require_finite(table: FeatureTable) -> None:
    if is_on_disk(table.features):  # those are signals, which were checked as they were read
        return
    # A row's extremes carry any NaN or infinity, and need no mask the size of the table.
    bad = ~(table.features.amin(1).isfinite() & table.features.amax(1).isfinite()).cpu().numpy()
    if bad.any():
        row = int(bad.argmax())
        column = int(table.features[row].isfinite().cpu().numpy().argmin())
        raise EEGTorchError(
            f"{bad.sum()} of the {len(table)} rows hold features that are not finite. The first is "
            f"'{table.columns[column]}' = {table.features[row, column].item()} in "
            f"{place_of(table.rows, row)}. Leave out those rows or that feature."
        )


@contextmanager
def naming_overflow(table: FeatureTable) -> Iterator[None]:
    """Where arithmetic on the table fails in the block, and a value is huge, the error says where that is.

    It is not refused beforehand, since many steps and heads cope with it.
    """
    try:
        yield
    except (NotFiniteError, torch.linalg.LinAlgError, np.linalg.LinAlgError) as error:
        require_finite(table)
        pieces = table.features.split(max(1, _VALUES_AT_ONCE // len(table.columns)))
        peaks = [piece.abs().max(1) for piece in pieces]
        sizes, columns = (torch.cat(parts) for parts in zip(*peaks, strict=True))
        row = int(sizes.argmax())
        if sizes[row] < _HUGE:
            raise
        raise EEGTorchError(
            f"The features overflow float32: '{table.columns[int(columns[row])]}' reaches "
            f"{sizes[row].item():.3g} in {place_of(table.rows, row)}. Check that recording for damaged "
            "samples or a wrong unit, or leave it out."
        ) from error


def place_of(rows: pd.DataFrame, position: int | np.integer) -> str:
    row = rows.iloc[position]
    return f"recording '{row['recording']}' at {row['start_s']:g} s"
