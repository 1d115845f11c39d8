"""Arrays of signals, checked as scikit-learn expects of an estimator."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.inputs import as_signal

# Signals may differ in length from those of the fit. Rows shorter than this are a table's, and may not.
_SHORTEST_SIGNAL = 16


def checked_signals(estimator: BaseEstimator, x: Any, fitting: bool) -> Tensor:
    """(row, channel, time). ``n_features_in_`` is the length of the second axis of ``x``."""
    array = x
    if not isinstance(x, Tensor | list | tuple):
        array = _worded(
            check_array,
            x,
            ensure_2d=False,
            allow_nd=True,
            ensure_all_finite=False,
            ensure_min_samples=int(fitting),
        )
    signal = as_signal(array)
    shape = tuple(signal.shape)
    if signal.ndim not in (2, 3):
        raise EEGTorchError(
            f"The input is (row, channel, time) or (row, time), not {shape}. Reshape your data."
        )
    if fitting or (signal.ndim == 2 and shape[1] < _SHORTEST_SIGNAL):
        table = x if hasattr(x, "columns") else np.empty((1, shape[1]))
        _worded(validate_data, estimator, table, reset=fitting, skip_check_array=True)
    signal = signal[:, None] if signal.ndim == 2 else signal
    if not (finite := signal.isfinite().all(-1)).all():
        row, channel = (~finite).nonzero()[0].tolist()
        raise EEGTorchError(
            f"Row {row}, channel {channel} holds NaN or inf. Repair it, or leave that row out."
        )
    return signal


def _worded(check: Any, *arguments: Any, **options: Any) -> Any:
    """scikit-learn's words in the package's error, without the array that they may quote."""
    try:
        return check(*arguments, **options)
    except ValueError as error:
        raise EEGTorchError(str(error).partition("\n")[0]) from error
