"""Verdicts of kernel ridge that give a rare class its due."""

import pytest
import torch
from scipy.stats import norm

from eeg_torch.configs import compose
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline

HEAD = compose("train", {"experiment": "recommended"})["head"]


def rows_of(count, every, gap, seed, device="cpu"):
    labels = (torch.arange(count) % every == 0).long()
    x = torch.randn(count, 200, generator=torch.Generator().manual_seed(seed))
    x[:, :4] += gap / 2 * labels[:, None]
    return TrainingRows(x.to(device), labels.to(device), (torch.arange(count) // 40).to(device), 2)


def recalls(head, rows, new, **keys):
    pipeline = Pipeline([], head, **keys)
    pipeline.fit(rows)
    right = (pipeline(new.features).argmax(1) == new.labels).double()
    return [float(right[new.labels == label].mean()) for label in (0, 1)]


@pytest.mark.parametrize("more", [{}, {"max_rows": 500}], ids=["dense", "large"])
@pytest.mark.filterwarnings("ignore:There are more training rows")
def test_one_target_in_eight_is_found_about_as_often_as_the_others(more, device):
    rows, new = rows_of(800, 8, 1.5, 0, device), rows_of(2000, 2, 1.5, 1, device)
    common, rare = recalls(HEAD | more, rows, new)
    assert min(common, rare) > 0.55 and 0.63 < (common + rare) / 2 < norm.cdf(0.75) + 0.03
    assert recalls(HEAD | more | {"equal_priors": False}, rows, new)[1] < 0.25


def test_with_nothing_to_learn_it_scores_as_chance():
    assert sum(recalls(HEAD, rows_of(800, 8, 0, 0), rows_of(2000, 2, 0, 1))) / 2 == pytest.approx(
        0.5, abs=0.03
    )


@pytest.mark.parametrize(("every", "more"), [(2, {}), (8, {"class_weight": [1, 2]})])
def test_even_classes_and_given_weights_keep_their_verdicts(every, more):
    rows, new = rows_of(200, every, 1.5, 0), rows_of(400, 2, 1.5, 1)
    assert recalls(HEAD | more, rows, new) == recalls(HEAD | more | {"equal_priors": False}, rows, new)
