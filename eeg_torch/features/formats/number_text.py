"""Rows of float32 as comma-separated text, in the fewest digits that give the same bits back."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_CELLS_AT_ONCE = 2**20


def format_rows(features: NDArray[np.float32]) -> list[str]:
    """Values that are not finite are spelled ``nan``, ``inf`` and ``-inf``."""
    cells = pa.array(features.reshape(-1)).cast(pa.string())
    offsets = np.arange(len(features) + 1, dtype=np.int32) * features.shape[1]
    return list(pc.binary_join(pa.ListArray.from_arrays(offsets, cells), ",").to_pylist())


def parse_rows(lines: Sequence[str], width: int) -> NDArray[np.float32]:
    """Raises ``ValueError`` for a row of another width, or a cell that is not a number."""
    for row, line in enumerate(lines, 1):
        if line.count(",") + 1 != width:
            raise ValueError(f"row {row} has {line.count(',') + 1} features, not {width}")
    features = np.empty((len(lines), width), np.float32)
    step = max(1, _CELLS_AT_ONCE // width)
    for start in range(0, len(lines), step):
        cells = pc.split_pattern(pa.array(lines[start : start + step], pa.string()), ",").flatten()
        features[start : start + step] = cells.cast(pa.float32()).to_numpy().reshape(-1, width)
    return features
