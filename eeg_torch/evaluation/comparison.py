"""Whether two pipelines differ, from their scores on the same folds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def paired_p_value(first: ArrayLike, second: ArrayLike, held_out_share: float, rows: float) -> float:
    """Two-sided, by the corrected resampled t-test (Nadeau and Bengio 2003).

    Folds share most of their training rows, so a plain paired t-test would find differences too readily.
    ``rows`` is the size of a fold.
    """
    from scipy.special import stdtr

    differences = np.asarray(first, float) - np.asarray(second, float)
    count = len(differences)
    # A score moves in steps of one row, so folds that agree exactly still leave that much doubt.
    spread = max(differences.var(ddof=1), 1 / (6 * rows**2))
    variance = spread * (1 / count + held_out_share / (1 - held_out_share))
    return float(2 * stdtr(count - 1, -abs(differences.mean()) / np.sqrt(variance)))


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """P-values adjusted for being many (Holm 1979)."""
    values = np.asarray(p_values, float)
    order = np.argsort(values)
    adjusted = np.empty_like(values)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1)).clip(max=1)
    return adjusted
