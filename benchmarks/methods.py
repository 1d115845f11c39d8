"""The papers' extractors on all of Bonn; iterative filtering and Douglas-Peucker beside per-signal NumPy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import torch
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from torch import Tensor

from benchmarks import scaling, timing
from benchmarks.timing import Comparison
from eeg_torch import functional as EF
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.sets.bonn import SFREQ
from eeg_torch.data.windows import Windowing, cut
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.presets import spec_of
from eeg_torch.runtime.threads import map_chunks

PAPERS = (
    "srs_sfs",
    "oa_psd",
    "tqwt",
    "fft_infogain",
    "dwt_infogain",
    "dp_pca",
    "iterative_filtering",
    "wavelet_families",
)
MODES, STRETCH, TOLERANCE, MAX_PASSES = 5, 3.0, 0.01, 256
SHARE_OF_LENGTH = 0.0006


def experiment(paper: str) -> dict[str, Any]:
    with initialize_config_module("eeg_torch.conf", version_base=None):
        return cast(
            dict[str, Any], OmegaConf.to_container(compose("train", [f"experiment={paper}"]), resolve=True)
        )


def half_length(x: np.ndarray) -> int:
    directions = np.sign(np.diff(x))
    extrema = np.count_nonzero(np.diff(directions[directions != 0]))
    return 2 * int(STRETCH * len(x) / extrema) if extrema >= 2 else 0


def mode_by_convolution(x: np.ndarray, m: int) -> np.ndarray:
    """The algorithm as published."""
    weights = (m + 1 - abs(np.arange(-m, m + 1))) / (m + 1) ** 2

    def over_period(values: np.ndarray) -> float:
        return 2 * values.sum() - values[0] - values[-1]

    mode = x - over_period(x) / (2 * len(x) - 2)
    for _ in range(MAX_PASSES):
        average = np.convolve(np.pad(mode, m, "reflect"), weights, "valid")
        done = over_period(average**2) < TOLERANCE**2 * over_period(mode**2)
        mode -= average
        if done:
            break
    return mode


def mode_in_the_spectrum(x: np.ndarray, m: int) -> np.ndarray:
    """The same passes as products, between one pair of FFTs."""
    spectrum = np.fft.rfft(np.concatenate([x, x[-2:0:-1]])).real[1:]
    angles = np.linspace(0, np.pi / 2, len(x))[1:]
    response = (np.sin((m + 1) * angles) / ((m + 1) * np.sin(angles))) ** 2
    for _ in range(MAX_PASSES):
        average = spectrum * response
        done = average @ average - average[-1] ** 2 / 2 < TOLERANCE**2 * (
            spectrum @ spectrum - spectrum[-1] ** 2 / 2
        )
        spectrum = spectrum - average
        if done:
            break
    return np.fft.irfft(np.append(0, spectrum))[: len(x)]


def numpy_filtering(signals: np.ndarray, find_mode: Callable[[np.ndarray, int], np.ndarray]) -> np.ndarray:
    result = np.zeros((len(signals), MODES + 1, signals.shape[1]), signals.dtype)
    for x, modes in zip(signals.astype(np.float64), result, strict=True):
        for number in range(MODES):
            if m := half_length(x):
                modes[number] = mode = find_mode(x, m)
                x = x - mode
        modes[-1] = x
    return result


def numpy_douglas_peucker(curves: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """An interval at a time, with all its distances in one go."""
    result = np.zeros(curves[:, 0].shape, bool)
    result[:, [0, -1]] = True
    for curve, tolerance, kept in zip(curves, tolerances, result, strict=True):
        points = np.ascontiguousarray(curve.T, np.float64)
        intervals = [(0, len(points) - 1)]
        while intervals:
            first, last = intervals.pop()
            if last - first < 2:
                continue
            chord, offsets = points[last] - points[first], points[first + 1 : last] - points[first]
            offsets -= (offsets @ chord / (chord @ chord or 1)).clip(0, 1)[:, None] * chord
            distances = np.einsum("ij,ij->i", offsets, offsets)
            if (furthest := distances.max()) > tolerance**2:
                split = first + 1 + int((distances >= furthest * (1 - 1e-9)).argmax())
                kept[split] = True
                intervals += [(first, split), (split, last)]
    return result


def bare_ffts(x: Tensor) -> timing.Job:
    """The FFT of the mirrored period, and an inverse for each mode."""
    periods = torch.cat([x, x[:, 1:-1].flip(-1)], -1).double()

    def transform(rows: Tensor) -> None:
        spectrum = torch.fft.rfft(rows)
        for _ in range(MODES):
            torch.fft.irfft(spectrum)

    return (
        partial(transform, periods) if x.is_cuda else lambda: list(map_chunks(transform, periods.split(16)))
    )


def comparisons(x: Tensor, count: int, device: torch.device) -> Iterator[Comparison]:
    """``x`` is (recording, time), set by set."""
    some = x[:: max(1, len(x) // count)]
    ours = partial(
        EF.iterative_filtering,
        some.to(device),
        MODES,
        stretch=STRETCH,
        tolerance=TOLERANCE,
        max_passes=MAX_PASSES,
    )
    work = f"Iterative filtering, {len(some)} × {x.shape[1]}, {MODES} modes"
    floor = bare_ffts(some.to(device))
    for name, find_mode in (
        ("convolution", mode_by_convolution),
        ("passes in the spectrum", mode_in_the_spectrum),
    ):
        peer = partial(numpy_filtering, some.numpy(), find_mode)
        yield Comparison(work, ours, f"NumPy per signal, {name}", peer, "bare FFTs", floor)

    quarter = x.shape[1] // 4
    values = some[:, : 4 * quarter].reshape(-1, quarter)
    time = torch.arange(quarter) * values.diff().abs().mean(-1, keepdim=True)
    stacked = (
        x[: len(x) // 100 * 100, : 4 * quarter].reshape(-1, 100, 4, quarter).transpose(1, 2).flatten(0, 1)
    )
    for curves in (torch.stack([time, values], 1), stacked):
        tolerances = SHARE_OF_LENGTH * EF.curve_length(curves.double())
        yield Comparison(
            f"Douglas-Peucker, {len(curves)} curves of {quarter} points in {curves.shape[1]} dimensions",
            partial(EF.douglas_peucker, curves.to(device), tolerances.to(device)),
            "NumPy per curve",
            partial(numpy_douglas_peucker, curves.numpy(), tolerances.numpy()),
            "one pass in float64",
            partial(curves.to(device).sum, dtype=torch.float64),
        )


def checked(row: Comparison) -> Comparison:
    ours = cast(Tensor, row.ours()).cpu().float().numpy()
    np.testing.assert_allclose(ours, cast(np.ndarray, row.peer()), atol=1e-3, err_msg=row.work)
    return row


def main() -> None:
    parser = scaling.argument_parser(__doc__)
    parser.add_argument("--root", help="the folder of the Bonn files; by default they are downloaded")
    parser.add_argument(
        "--signals", type=int, default=100, help="recordings given to the per-signal versions"
    )
    options = parser.parse_args()
    recordings = [entry.load() for entry in open_data_set({"name": "bonn", "root": options.root}).entries]
    x = torch.stack([torch.as_tensor(recording.signal[0]) for recording in recordings])

    rows = comparisons(x, max(1, options.signals), options.device)
    scaling.report(rows, checked, options)
    if options.scaling:
        return
    print()
    titles = (f"Work, on {len(recordings)} recordings", "Rows × features", "eeg_torch", "Limit", "One copy")
    timing.print_header(*titles)
    for paper in PAPERS:
        work = f"Extractor of {paper}"
        if options.only.lower() not in work.lower():
            continue
        config = experiment(paper)
        windowing = Windowing(**{key: config["window"][key] for key in ("seconds", "samples", "overlap")})
        windows = torch.cat(
            [torch.as_tensor(cut(recording, windowing, paper).signal) for recording in recordings]
        )
        extractor = Extractor(spec_of(config["features"]), SFREQ).to(options.device)
        jobs = [partial(extractor, windows), partial(windows.to, options.device, copy=True)]
        taken, floor = timing.time_in_turn(jobs, options.device, options.repeats)
        timing.print_row(work, f"{len(windows)} × {len(extractor.columns(['EEG']))}", taken, 20_000, floor)


if __name__ == "__main__":
    main()
