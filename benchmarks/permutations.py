"""How often the permutation test rejects at 5%, on synthetic studies of three people with both classes.

python -m benchmarks.permutations [--seeds 200]

Each person drifts, and their windows overlap by three quarters. The classifier is the nearest class mean.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from benchmarks.timing import print_header, print_row
from eeg_torch.evaluation.permutations import permutation_test
from eeg_torch.features.table import FeatureTable

PEOPLE, WINDOWS, COLUMNS, OVERLAPPING = 3, 120, 4, 4
Labels = NDArray[np.int64]

DESIGNS: dict[str, Callable[[np.random.Generator], Labels]] = {
    "random trials": lambda random: random.permutation(WINDOWS // 2).repeat(2) % 2,
    "alternating trials": lambda _: np.arange(WINDOWS) // 2 % 2,
    "one target in eight": lambda random: (random.permutation(WINDOWS) % 8 == 0).astype(np.int64),
    "12 blocks": lambda _: np.arange(WINDOWS) // 10 % 2,
    "12 uneven blocks": lambda _: (np.arange(WINDOWS) % 20 >= 15).astype(np.int64),
    "4 blocks": lambda _: np.arange(WINDOWS) // 30 % 2,
    "two halves": lambda _: np.arange(WINDOWS) // 60,
}


def tested(design: str, within: bool, effect: float, seed: int) -> dict:
    """With ``within``, each person's five blocks of time are held out in turn; else each person is."""
    random = np.random.default_rng(seed)
    labels = np.concatenate([DESIGNS[design](random) for _ in range(PEOPLE)])
    person, place = np.divmod(np.arange(len(labels)), WINDOWS)
    noise = random.normal(size=(PEOPLE, WINDOWS + OVERLAPPING - 1, COLUMNS))
    windows = np.lib.stride_tricks.sliding_window_view(noise, OVERLAPPING, 1).sum(-1) / OVERLAPPING**0.5
    drift = random.normal(0, 0.2, windows.shape).cumsum(1)
    x = (windows + drift - drift.mean(1, keepdims=True)).reshape(len(labels), COLUMNS)
    x[:, 0] += effect * labels
    groups = 5 * person + 5 * place // WINDOWS if within else person
    held_out = groups == np.unique(groups)[:, None]
    training = ~held_out & ((person == np.unique(groups)[:, None] // 5) if within else True)

    def score(_: int, labels: Labels) -> float:
        members = training[:, None] & (labels == np.arange(2)[:, None])
        means = members @ x / members.sum(-1, keepdims=True)
        right = ((x[:, None] - means[groups]) ** 2).sum(-1).argmin(1) == labels
        return float(np.mean([right[labels == label].mean() for label in range(2)]))

    names = person.astype(str)
    rows = pd.DataFrame({"recording": names, "subject": names, "label": labels.astype(str), "start_s": place})
    table = FeatureTable(torch.zeros(len(rows), 1), ["x"], rows)
    return permutation_test(
        score(0, labels), table, labels, groups, 19, seed, score, person if within else None
    )


def rejected(design: str, within: bool, effect: float, seeds: int) -> float:
    return float(np.mean([tested(design, within, effect, seed)["p_value"] <= 0.05 for seed in range(seeds)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = parser.parse_args().seeds
    print_header("Design", "No effect", "No effect, within", "Effect", "Effect, within")
    for design in DESIGNS:
        shares = (rejected(design, within, effect, seeds) for effect in (0, 1.5) for within in (False, True))
        print_row(design, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
