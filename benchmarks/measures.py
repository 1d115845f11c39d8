"""Eighteen functions of mne-features, and antropy's sample entropy, beside those libraries once compiled."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from benchmarks import scaling
from benchmarks.timing import Comparison
from eeg_torch import Extractor

SFREQ = 256
CHANNELS = 18
SAMPLES = 1024
ALIASES = """mean variance std ptp_amp skewness kurtosis rms quantile pow_freq_bands hjorth_mobility
hjorth_complexity higuchi_fd katz_fd zero_crossings line_length spect_entropy wavelet_coef_energy
teager_kaiser_energy""".split()  # noqa: SIM905
SELECTIONS: dict[str, list[object]] = {
    "18 functions": [*ALIASES],
    "Sample entropy": [{"name": "samp_entropy", "ddof": 0}],
}
# antropy takes one signal at a time, so its batch is kept smaller.
ENTROPY_SHARE = 5


def epochs(rows: int, device: torch.device, dtype: torch.dtype = torch.float32) -> Tensor:
    """Noise of about 20 µV whose neighbouring samples are correlated, as those of EEG are."""
    noise = torch.randn(rows, CHANNELS, SAMPLES + 7, generator=torch.Generator().manual_seed(0))
    return noise.unfold(-1, 8, 1).sum(-1).mul_(7).to(device, dtype)


def extractor(work: str) -> Extractor:
    return Extractor.from_preset("mne_features", SFREQ, select=SELECTIONS[work])


def agreeing(row: Comparison) -> Comparison:
    """``row``, once both of its sides have given the same values."""
    ours, peer = torch.as_tensor(row.ours()).cpu(), torch.as_tensor(row.peer())
    tolerance = 1e-6 if ours.dtype == torch.float64 else 1e-3
    torch.testing.assert_close(ours.double(), peer, rtol=tolerance, atol=tolerance)
    return row


def beside_mne_features(x: np.ndarray) -> np.ndarray:
    from mne_features.feature_extraction import extract_features

    return np.asarray(extract_features(x, SFREQ, ALIASES, n_jobs=2, separator="_"))


def beside_antropy(x: np.ndarray) -> np.ndarray:
    import antropy

    return np.apply_along_axis(antropy.sample_entropy, -1, x)


def comparisons(rows: int, device: torch.device) -> Iterator[Comparison]:
    """The peers get the same numbers in float64, which they work in."""
    for dtype in (torch.float32, torch.float64):
        x = epochs(rows, device, dtype)
        array, kind = x.cpu().double().numpy(), str(dtype).removeprefix("torch.")
        yield Comparison(
            f"18 functions, {rows} x {CHANNELS} x {SAMPLES}, {kind}",
            partial(extractor("18 functions"), x),
            "mne-features, n_jobs=2",
            partial(beside_mne_features, array),
            "one copy",
            x.clone,
        )
    few = epochs(max(1, rows // ENTROPY_SHARE), device)
    yield Comparison(
        f"Sample entropy, {len(few) * CHANNELS} x {SAMPLES}",
        partial(extractor("Sample entropy"), few),
        "antropy",
        partial(beside_antropy, few.cpu().double().numpy()),
        "bare sort, with its order",
        few.sort,
    )


def main() -> None:
    parser = scaling.argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=200, help="epochs in the batch")
    options = parser.parse_args()
    scaling.report(comparisons(options.rows, options.device), agreeing, options)


if __name__ == "__main__":
    main()
