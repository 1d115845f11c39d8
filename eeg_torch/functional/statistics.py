"""Statistics of windows."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_choice
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.functional.mode import mode
from eeg_torch.functional.window import Window, root, split_windows
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.operations import operation

DEFAULT_STATS = ("min", "max", "mean", "median", "q1", "q3", "range", "std", "skew", "var")


def _standardised_moment(window: Window, order: int) -> Tensor:
    return window.moment(order) / window.unless_flat(window.moment(2), 1).pow(order / 2)


def _rms(window: Window) -> Tensor:
    peak = torch.maximum(window.maximum, -window.minimum)
    peak = peak.masked_fill(peak == 0, 1)
    return peak * root((window.mean / peak).square() + (window.std(ddof=0) / peak).square())


STATISTICS: dict[str, Callable[[Window], Tensor]] = {
    "min": lambda window: window.minimum,
    "max": lambda window: window.maximum,
    "mean": lambda window: window.mean,
    "mean_abs": lambda window: window.mean_abs,
    "median": lambda window: window.quantile(0.5),
    "mode": mode,
    "q1": lambda window: window.quantile(0.25),
    "q3": lambda window: window.quantile(0.75),
    "iqr": lambda window: window.quantile(0.75) - window.quantile(0.25),
    "range": lambda window: window.range,
    "std": lambda window: window.std(),
    "var": lambda window: window.std().square(),
    "skew": lambda window: _standardised_moment(window, 3),
    "kurtosis": lambda window: window.unless_flat(_standardised_moment(window, 4) - 3),
    "rms": _rms,
    "energy": lambda window: window.values.square().sum(-1),
}


@signal_transform
def window_stats(x: Tensor, windows: int = 1, stats: Sequence[str] = DEFAULT_STATS) -> Tensor:
    """Statistics of equal, adjacent windows: (..., time) -> (..., window, stat).

    A window has ``time // windows`` samples; the leftover samples at the end are left out.

    ``stats`` are any of min, max, mean, mean_abs, median, mode, q1, q3, iqr, range, std, var, skew, kurtosis,
    rms and energy. Quantiles are NumPy's linear ones, std and var have ddof=1, skew and (excess) kurtosis are
    SciPy's. The mode is the smallest of the most frequent values; filtered values repeat only by rounding, so
    theirs is the minimum. Where max equals min, std, var, skew and kurtosis are 0. A NaN makes its own
    window's statistics NaN, and changes no other.
    """
    names = [stats] if isinstance(stats, str) else list(stats)
    if not names:
        raise EEGTorchError(f"stats is empty. Choose from: {', '.join(STATISTICS)}.")
    names = [require_choice("statistic", name, STATISTICS) for name in names]
    return window_statistics(x, split_windows(x, windows).shape[-2], names)


@operation
def window_statistics(x: Tensor, windows: int, names: Sequence[str]) -> Tensor:
    work, each = partial(of_windows, names=names), 2 * x.shape[-1] * x.itemsize
    return in_chunks(work, split_windows(x, windows), bytes_each=each, keep=2, parallel=True)


def of_windows(values: Tensor, names: Sequence[str]) -> Tensor:
    """(..., time) to (..., statistic), all at once."""
    window = Window(values)
    return torch.stack([STATISTICS[name](window) for name in names], -1)
