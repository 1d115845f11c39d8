"""How often the 95% interval covers the truth, and how often a shortcut is flagged, on synthetic studies.

python -m benchmarks.coverage [--seeds 200]

Studies of 5, 9 and 30 people are cross-validated by person. The truth is what the folds' models score on
20,000 other people.
"""

import argparse
import warnings
from itertools import product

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

COLUMNS = 10
# Each person's rows, and the effects that give true scores near 0.5, 0.7 and 0.97.
DESIGNS = {"both classes": (100, (0, 1.3, 4.4)), "one class": (6, (0, 2, 5))}


def people(design: str, count: int, rows: int, effect: float, random: np.random.Generator) -> TrainingRows:
    """People differ in their level; those who have both classes also differ in their effect."""
    groups = np.repeat(np.arange(count), rows)
    level, response = random.normal(size=(2, count, COLUMNS))[:, groups]
    noise = random.normal(size=(len(groups), COLUMNS))
    if design == "one class":
        labels, features = groups % 2, level + noise / 2
    else:
        labels = np.arange(len(groups)) % 2
        features = level / 2 + noise + 0.3 * response * (labels[:, None] - 0.5)
    features[:, 0] += effect * labels
    return TrainingRows(torch.tensor(features).float(), torch.tensor(labels), torch.tensor(groups), 2)


def study(head: str, design: str, count: int, effect: float, seed: int) -> tuple[float, float, float]:
    """The interval's ends, and the truth."""
    random = np.random.default_rng(seed)
    own, others = (
        people(design, count, DESIGNS[design][0], effect, random),
        people(design, 20_000, 2, effect, random),
    )
    labels, groups = own.labels.numpy(), own.groups.numpy()
    right, truths, cv = np.zeros(len(labels), bool), [], CrossValidation(min(10, count))
    for split in make_splits(labels, ["a", "b"], Grouping("subject", groups, {}), cv, seed):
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
    parser.add_argument("--heads", nargs="+", default=["lda"])
    options = parser.parse_args()
    seeds = range(options.seeds)
    warnings.simplefilter("ignore")
    print_header("Head", "Each person has", "People", "Mean truth", "Coverage", "Mean width")
    for head, design, count in product(options.heads, DESIGNS, (5, 9, 30)):
        for effect in DESIGNS[design][1]:
            low, high, truth = np.array([study(head, design, count, effect, seed) for seed in seeds]).T
            covered, width = np.mean((low <= truth) & (truth <= high)), np.mean(high - low)
            print_row(head, design, count, f"{truth.mean():.2f}", f"{covered:.1%}", f"{width:.2f}")
    print(f"\nRuns on random labels that flag a shortcut: {np.mean(list(map(flags_anything, seeds))):.1%}")


if __name__ == "__main__":
    main()
