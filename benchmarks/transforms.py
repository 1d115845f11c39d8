"""The DWT, the TQWT and windowed statistics beside PyWavelets, SciPy and NumPy, on float32 signals."""

import math
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
import pywt
import scipy.fft
import scipy.stats
import torch
from torch import Tensor

from benchmarks import scaling, timing
from benchmarks.timing import Comparison
from eeg_torch import functional as EF
from eeg_torch.runtime.cpu.rows import map_rows

SAMPLES = 4096
WINDOWS = 4
STATS = ["min", "max", "mean", "median", "q1", "q3", "range", "std", "skew", "var"]


def signals(rows: int, samples: int, device: torch.device) -> Tensor:
    return torch.randn(rows, samples, generator=torch.Generator().manual_seed(0)).to(device)


def scipy_tqwt(x: np.ndarray, q: float, redundancy: float, levels: int) -> list[np.ndarray]:
    """The filter bank level by level on real FFTs of the whole batch, in float32, with no needless copy."""
    workers = torch.get_num_threads()
    if x.shape[1] % 2:
        x = np.concatenate([x, x[:, -1:]], 1)
    beta = 2 / (q + 1)
    alpha = 1 - beta / redundancy
    size = length = x.shape[1]
    spectrum = scipy.fft.rfft(x, norm="ortho", workers=workers)
    bands = []
    for level in range(levels):
        low = 2 * math.floor(alpha ** (level + 1) * size / 2 + 0.5)
        high = 2 * math.floor(beta * alpha**level * size / 2 + 0.5)
        start = (length - high) // 2
        cosine = np.cos(np.linspace(0, np.pi, low // 2 - start + 1))
        fall = ((1 + cosine) * np.sqrt(2 - cosine) / 2).astype(np.float32)
        upper = spectrum[:, start:].copy()
        upper[:, : len(fall)] *= fall[::-1]
        bands.append(scipy.fft.irfft(upper, high, norm="ortho", workers=workers))
        spectrum, length = spectrum[:, : low // 2 + 1], low
        spectrum[:, start:] *= fall
    return [*bands, scipy.fft.irfft(spectrum, length, norm="ortho", workers=workers)]


def numpy_statistics(x: np.ndarray) -> np.ndarray:
    windows = x.reshape(len(x), WINDOWS, -1)
    least, most, variance = windows.min(-1), windows.max(-1), windows.var(-1, ddof=1)
    quantiles = np.quantile(windows, np.array([0.5, 0.25, 0.75], x.dtype), axis=-1)
    spread = [most - least, np.sqrt(variance), scipy.stats.skew(windows, axis=-1), variance]
    return np.stack([least, most, windows.mean(-1), *quantiles, *spread], -1)


def bare_sort(x: Tensor) -> timing.Job:
    return x.sort if x.is_cuda else partial(map_rows, np.sort, [x], [])


def agreeing(row: Comparison) -> Comparison:
    """``row``, once both of its sides have given the same values."""
    torch.testing.assert_close(_flattened(row.ours()), _flattened(row.peer()), rtol=1e-4, atol=1e-4)
    return row


def _flattened(result: object) -> Tensor:
    parts = result if isinstance(result, list | tuple) else [result]
    return torch.cat([torch.as_tensor(part).cpu().float().flatten() for part in parts])


def comparisons(rows: int, device: torch.device) -> Iterator[Comparison]:
    x = signals(rows, SAMPLES, device)
    array = x.cpu().numpy()
    one_pass = ("one copy", x.clone if x.is_cuda else array.copy)
    for wavelet in ("db4", "db10", "dmey"):
        ours, peer = partial(EF.dwt, x, wavelet, 5), partial(pywt.wavedec, array, wavelet, level=5)
        yield Comparison(f"DWT, {wavelet}, 5 levels", ours, "PyWavelets", peer, *one_pass)
    if find_spec("ptwt"):
        import ptwt

        peer = partial(ptwt.wavedec, x, "db4", mode="symmetric", level=5)
        yield Comparison("DWT, db4, 5 levels", partial(EF.dwt, x, "db4", 5), "ptwt", peer, *one_pass)

    for q, levels, samples in ((14, 5, SAMPLES), (1, 8, SAMPLES), (14, 5, SAMPLES + 1)):
        batch = signals(rows, samples, device)
        ours, peer = (
            partial(EF.tqwt, batch, q, 3, levels),
            partial(scipy_tqwt, batch.cpu().numpy(), q, 3, levels),
        )

        work = f"TQWT, Q={q}, J={levels}, {samples} samples"
        yield Comparison(work, ours, "scipy.fft", peer, "one copy", batch.clone)

    yield Comparison(
        f"Ten statistics, {WINDOWS} windows",
        partial(EF.window_stats, x, WINDOWS, STATS),
        "NumPy and SciPy",
        partial(numpy_statistics, array),
        "bare sort",
        bare_sort(x.view(rows, WINDOWS, -1)),
    )


def main() -> None:
    parser = scaling.argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=2000, help="signals in the batch")
    options = parser.parse_args()
    scaling.report(comparisons(options.rows, options.device), agreeing, options)


if __name__ == "__main__":
    main()
