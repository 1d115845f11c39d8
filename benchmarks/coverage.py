"""How often the 95% interval covers the truth, and how often a shortcut is flagged, on synthetic studies.

python -m benchmarks.coverage [--seeds 200]

Each study has 30 people of 6 rows. The truth is what its folds' models score on 2000 other people.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
import torch

from benchmarks.timing import print_header, print_row
from eeg_torch.evaluation.folds import CrossValidation, make_splits
from eeg_torch.evaluation.grouping import Grouping
from eeg_torch.evaluation.interval import score_interval
from eeg_torch.evaluation.shortcuts import find_shortcuts
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline

ROWS, COLUMNS = 6, 10


def people(count: int, rows: int, effect: float, random: np.random.Generator) -> TrainingRows:
    """People differ twice as much as their rows do, and the classes lie ``effect`` of those apart."""
    groups = np.repeat(np.arange(count), rows)
    features = random.normal(size=(count, COLUMNS))[groups] + random.normal(0, 0.5, (len(groups), COLUMNS))
    features[:, 0] += effect * (groups % 2)
    return TrainingRows(torch.tensor(features).float(), torch.tensor(groups % 2), torch.tensor(groups), 2)


def study(head: str, effect: float, seed: int, folds: int = 10) -> tuple[float, float, float]:
    """The interval's ends, and the truth."""
    random = np.random.default_rng(seed)
    own, others = people(30, ROWS, effect, random), people(2000, 1, effect, random)
    labels, groups = own.labels.numpy(), own.groups.numpy()
    right, truths = np.zeros(len(labels), bool), []
    for split in make_splits(
        labels, ["a", "b"], Grouping("subject", groups, {}), CrossValidation(folds), seed
    ):
        pipeline = Pipeline([], {"name": head})
        pipeline.fit(own.take(torch.from_numpy(split.train)))
        right[split.held_out] = pipeline(own.features[split.held_out]).argmax(1) == own.labels[split.held_out]
        if effect:
            truths.append((pipeline(others.features).argmax(1) == others.labels).double().mean())
    low, high = score_interval(labels, right, groups, crossed=True)["balanced_accuracy"]
    return low, high, float(np.mean(truths or 0.5))


def flags_anything(seed: int) -> bool:
    """With random labels, where people differ in hum, offset, clipping, length and four columns."""
    random = np.random.default_rng(seed)
    names = [f"p{person}" for person in range(30)]
    columns = {"day": random.integers(4, size=30), "site": random.choice(["a", "b"], 30)}
    columns |= {"age": random.integers(18, 80, 30), "sex": random.choice(["f", "m"], 30)}
    rows = pd.DataFrame({"recording": names, "subject": names, "label": "", "start_s": 0.0} | columns)
    conditions = {name: [random.uniform(60, 90), 256, *random.lognormal(size=6)] for name in names}
    table = FeatureTable(torch.zeros(30, 1), ["x"], rows, {"conditions": conditions})
    groups = np.arange(30)
    splits = make_splits(groups % 2, ["a", "b"], Grouping("subject", groups, {}), CrossValidation(10), seed)
    with warnings.catch_warnings(action="ignore"):
        return any(one["flagged"] for one in find_shortcuts(table, groups % 2, groups, splits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--heads", nargs="+", default=["knn", "ridge", "lssvm"])
    options = parser.parse_args()
    seeds = range(options.seeds)
    print_header("Head", "Effect", "Mean truth", "Coverage", "Mean width")
    for head in options.heads:
        for effect in (0, 1.5, 3):
            low, high, truth = np.array(list(map(partial(study, head, effect), seeds))).T
            covered = np.mean((low <= truth) & (truth <= high))
            print_row(head, effect, f"{truth.mean():.2f}", f"{covered:.1%}", f"{np.mean(high - low):.2f}")
    print(f"\nRuns on random labels that flag a shortcut: {np.mean(list(map(flags_anything, seeds))):.1%}")


if __name__ == "__main__":
    main()
