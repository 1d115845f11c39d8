"""The presets beside those of another checkout, such as a release's, and the bank beside aeon's rockets.

python -m benchmarks.presets --beside CHECKOUT

Each checkout runs in a process of its own, and the two take turns.
"""

import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import torch

from benchmarks import timing
from benchmarks.timing import Comparison

PRESETS = ("bank", "srs", "iterative_filtering", "mne_features", "dwt", "tqwt", "fft_bands", "stats")
SFREQ, SHAPE = 256, (100, 18, 1024)


@cache
def epochs() -> torch.Tensor:
    """Noise of about 20 µV whose neighbouring samples are correlated, as those of EEG are."""
    noise = torch.randn(*SHAPE[:2], SHAPE[2] + 7, generator=torch.Generator().manual_seed(0))
    return noise.unfold(-1, 8, 1).sum(-1).mul_(7)


@cache
def extractor(preset: str) -> Any:
    import eeg_torch as et

    return et.Extractor.from_preset(preset, SFREQ)


def extract(preset: str, device: torch.device | str = "cpu") -> None:
    extractor(preset).to(device)(epochs())


def put_first(checkout: str) -> None:
    sys.path.insert(0, checkout)
    sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]


def comparisons(other: ProcessPoolExecutor | None, device: torch.device) -> Iterator[Comparison]:
    for preset in PRESETS if other else ():
        ours = partial(extract, preset, device)
        yield Comparison(preset, ours, "the other checkout", lambda own=ours: other.submit(own).result())
    if find_spec("aeon"):
        from aeon.transformations.collection import convolution_based

        # One channel at a time, as the bank works; given all, a rocket would draw a few for each kernel.
        signals = epochs().flatten(0, 1)[:, None].numpy()
        for name in ("MiniRocket", "MultiRocket"):  # the second takes most of a minute
            rocket = getattr(convolution_based, name)(n_jobs=torch.get_num_threads()).fit(signals[:50])
            yield Comparison(
                "bank", partial(extract, "bank", device), name, partial(rocket.transform, signals)
            )


def main() -> None:
    parser = timing.argument_parser(__doc__)
    parser.add_argument("--beside", help="a checkout in which eeg_torch/conf is a link to conf")
    options = parser.parse_args()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), put_first, (options.beside,)) as other:
        timing.report(comparisons(other if options.beside else None, options.device), options)


if __name__ == "__main__":
    main()
