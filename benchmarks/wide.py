"""The recipes on many channels and on many classes, beside those of another checkout.

python -m benchmarks.wide --beside CHECKOUT [--scores]

Each checkout runs in a process of its own, and the two take turns. All data is synthetic.
"""

import multiprocessing
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks import timing
from benchmarks.presets import put_first
from benchmarks.timing import Comparison

SFREQ = 250
# Rows, channels, samples and classes.
SIZES = {"recommended": (100, 256, 500, 2), "evoked": (800, 8, 200, 40)}
# The experiment, the effect, the channels, the classes, and the number of data sets.
SCORED = [
    *(("recommended", effect, 65, 2, 2) for effect in ("source", "pair", "nothing")),
    *(("recommended", effect, 256, 2, 1) for effect in ("source", "pair")),
    *(("evoked", "response", 8, classes, 2) for classes in (10, 11)),
    ("evoked", "response", 8, 40, 1),
]


@cache
def noise(experiment: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    *shape, classes = SIZES[experiment]
    rows = np.arange(shape[0])
    x = 20 * np.random.default_rng(0).standard_normal(shape, np.float32)
    return x, rows % classes, rows * 10 // len(rows)


def classifier(experiment: str, device: str) -> Any:
    import eeg_torch as et

    warnings.simplefilter("ignore")
    return et.EEGClassifier(sfreq=SFREQ, experiment=experiment, device=device)


def train(experiment: str, device: str) -> None:
    import eeg_torch as et

    keys = {"cv": {"holdout": 0.3}, "progress": False, "report": False, "device": device}
    et.train(*noise(experiment), sfreq=SFREQ, experiment=experiment, **keys)


def fit(experiment: str, device: str) -> None:
    classifier(experiment, device).fit(*noise(experiment)[:2])


@cache
def fitted(experiment: str, device: str) -> Any:
    return classifier(experiment, device).fit(*noise(experiment)[:2])


def predict(experiment: str, device: str) -> None:
    fitted(experiment, device).predict(noise(experiment)[0])


def comparisons(other: ProcessPoolExecutor, device: str) -> Iterator[Comparison]:
    for experiment, (rows, channels, samples, classes) in SIZES.items():
        for job in (train, fit, predict):
            work = f"{experiment}, {job.__name__}, {rows} × {channels} × {samples}, {classes} classes"
            ours = partial(job, experiment, device)
            yield Comparison(work, ours, "the other checkout", lambda own=ours: other.submit(own).result())


def planted(effect: str, channels: int, classes: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Sixty dipoles in a sphere and the sensors' own noise, with an effect of the class."""
    rng, rows = np.random.default_rng(seed), max(160, 20 * classes)
    samples, y = 200 if effect == "response" else 500, np.arange(rows) % classes

    def directions(count: int) -> np.ndarray:
        vectors = rng.standard_normal((count, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    offsets = directions(channels)[:, None] - directions(60) * rng.uniform(0.3, 0.8, (60, 1))
    gains = (offsets * directions(60)).sum(-1) / np.linalg.norm(offsets, axis=-1) ** 3
    sources = lfilter([1], [1, -0.9], rng.standard_normal((rows, 60, samples)))
    sources *= rng.lognormal(0, 0.3, (rows, 60, 1))
    own = 3 * rng.standard_normal((rows, channels, samples))
    middling = np.linalg.norm(gains, axis=0).argsort()[30]
    if effect == "source":
        sources[y == 1, middling] *= 3
    elif effect == "pair":
        sources *= 0  # they would hide a link between two sensors
        own[y == 1, -1] = 0.8 * own[y == 1, 0] + 0.6 * own[y == 1, -1]
    elif effect == "response":
        sources[:, middling] += 3 * lfilter([1], [1, -0.9], rng.standard_normal((classes, samples)))[y]
    return (gains @ sources + own).astype(np.float32), y


def accuracy(experiment: str, effect: str, channels: int, classes: int, sets: int, device: str) -> str:
    """Fitted on the first half of each data set's rows, and scored on the second."""
    scores = []
    for seed in range(sets):
        x, y = planted(effect, channels, classes, seed)
        half = len(y) // 2
        model = classifier(experiment, device).fit(x[:half], y[:half])
        scores.append((model.predict(x[half:]) == y[half:]).mean())
    return f"{100 * np.mean(scores):.1f}"


def main() -> None:
    parser = timing.argument_parser(__doc__)
    parser.add_argument(
        "--beside", required=True, help="a checkout in which eeg_torch/conf is a link to conf"
    )
    parser.add_argument("--scores", action="store_true", help="accuracy on planted effects, in place of time")
    options = parser.parse_args()
    device = str(options.device)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), put_first, (options.beside,)) as other:
        if not options.scores:
            timing.report(comparisons(other, device), options)
            return
        timing.print_header(
            "Recipe", "Effect", "Channels", "Classes", "Data sets", "Here", "The other checkout"
        )
        for case in SCORED:
            if options.only in case[0]:
                timing.print_row(
                    *case, accuracy(*case, device), other.submit(accuracy, *case, device).result()
                )


if __name__ == "__main__":
    main()
