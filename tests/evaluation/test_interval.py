"""The intervals against drawn studies whose truth is known, and against textbook ones."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from eeg_torch.evaluation.interval import all_intervals, of_mean, score_interval


def coverage_and_width(bounds, truth):
    low, high = np.array(bounds).T
    return np.mean((low <= truth) & (truth <= high)), np.mean(high - low)


@pytest.mark.parametrize("truth", [0.5, 0.7, 0.97])
@pytest.mark.parametrize("people", [5, 9, 30])
@pytest.mark.parametrize("likeness", [5, 100])
def test_the_interval_covers_the_truth_from_five_people_up(likeness, people, truth):
    random, groups = np.random.default_rng(0), np.repeat(np.arange(people), 100)
    bounds, plain = [], []
    for _ in range(200):
        own = random.beta(likeness * truth, likeness * (1 - truth), people)
        right = random.random(len(groups)) < own[groups]
        bounds.append(score_interval(np.arange(len(groups)) % 2, right, groups, True)["balanced_accuracy"])
        plain.append(2 * stats.t.ppf(0.975, people - 1) * stats.sem(right.reshape(people, -1).mean(1)))
    coverage, width = coverage_and_width(bounds, truth)
    assert coverage >= 0.92
    if truth < 0.9:  # Near 1, Student's interval is narrow because it fails.
        assert width < 1.6 * np.mean(plain)


@pytest.mark.parametrize("people", [5, 6, 9, 15, 30])
def test_one_verdict_a_person_is_covered_at_every_score(people):
    groups, truths = np.arange(people), np.linspace(0.01, 0.99, 197)[:, None]
    low, high = np.array(
        [score_interval(groups % 2, groups < n, groups)["accuracy"] for n in range(people + 1)]
    ).T
    chances = stats.binom.pmf(np.arange(people + 1), people, truths)
    assert (chances * ((low <= truths) & (truths <= high))).sum(1).min() >= 0.92


def test_nine_people_who_are_all_far_above_chance_exclude_it():
    groups, place = np.divmod(np.arange(9 * 288), 288)
    right = place < 288 * np.linspace(0.6, 0.74, 9)[groups]
    low, high = score_interval(place % 2, right, groups, True)["balanced_accuracy"]
    assert 0.6 < low < 0.67 < high < 0.74


@pytest.mark.parametrize("right", [0, 70, 100])
def test_windows_that_all_go_one_way_count_as_one(right):
    jeffreys = stats.beta(right + 0.5, 100.5 - right).ppf([0.025, 0.975])
    for windows in (1, 20):
        groups = np.repeat(np.arange(100), windows)
        interval = score_interval(groups % 2, groups < right, groups)
        for name in ("accuracy", "balanced_accuracy"):
            assert interval[name] == pytest.approx(jeffreys, abs=0.007)


def test_a_rare_class_widens_the_balanced_interval():
    groups = np.arange(500)
    interval = score_interval(groups < 3, groups >= 0, groups)
    assert interval["balanced_accuracy"][0] < 0.85 < 0.99 < interval["accuracy"][0]


def test_the_interval_of_a_mean_is_near_students():
    scores = np.random.default_rng(0).normal(0.6, 0.05, 12)
    assert of_mean(scores) == pytest.approx(
        stats.t.interval(0.95, 11, scores.mean(), stats.sem(scores)), abs=0.003
    )
    assert of_mean([0.8])[0] < 0.1 and of_mean([1] * 5)[0] < 0.6


@pytest.mark.parametrize("one_class_each", [False, True])
@pytest.mark.parametrize("gap", [0, 3])
def test_sensitivity_specificity_and_auroc_are_covered(gap, one_class_each):
    random, groups = np.random.default_rng(1), np.repeat(np.arange(10), 40)
    labels, found = groups % 2 if one_class_each else (np.arange(400) % 4 == 0).astype(int), []
    for _ in range(150):
        scores = random.normal(0, 0.6, 10)[groups] + random.normal(0, 0.8, 400) + gap * (labels - 0.5)
        p = stats.norm.cdf(scores)
        found.append(all_intervals(labels, np.c_[1 - p, p], groups, False))
    recall = stats.norm.cdf(gap / 2)
    for name, truth in {
        "sensitivity": recall,
        "specificity": recall,
        "auroc": stats.norm.cdf(gap / 2**0.5),
    }.items():
        coverage, width = coverage_and_width([own[name] for own in found], truth)
        assert coverage >= 0.92 and width < 0.7


def test_with_more_classes_and_ties_the_intervals_lie_around_the_macro_averages():
    random = np.random.default_rng(0)
    labels = random.choice(3, 6000, p=[0.6, 0.3, 0.1])
    p = np.eye(3)[labels] + random.integers(1, 4, (6000, 3))
    p /= p.sum(1, keepdims=True)
    found, predicted = all_intervals(labels, p, np.arange(6000), False), p.argmax(1)
    specificity = np.mean([(predicted[labels != own] != own).mean() for own in range(3)])
    assert np.mean(found["auroc"]) == pytest.approx(roc_auc_score(labels, p, multi_class="ovr"), abs=0.001)
    assert np.mean(found["specificity"]) == pytest.approx(specificity, abs=0.001)
    assert found["sensitivity"] == found["balanced_accuracy"]
