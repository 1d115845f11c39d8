import numpy as np
import pytest
from scipy.stats import binom

import eeg_torch as et
from benchmarks.permutations import DESIGNS, rejected
from eeg_torch.evaluation.permutations import shuffled


def test_labels_move_in_whole_groups():
    groups, labels = np.repeat(np.arange(12), 4), np.r_[np.repeat([0, 1, 2] * 3, 4), [0, 0, 2, 2] * 3]
    draws = np.stack([shuffled(labels, groups, np.random.default_rng(seed)) for seed in range(50)])
    pure, mixed = draws[:, :36].reshape(50, 9, 4), draws[:, 36:].reshape(-1, 4)
    assert (pure == pure[..., :1]).all() and (np.sort(pure[..., 0]) == np.repeat([0, 1, 2], 3)).all()
    assert len(np.unique(pure, axis=0)) > 40
    assert set(map(tuple, mixed)) == {(0, 0, 2, 2), (2, 2, 0, 0)}


@pytest.mark.parametrize("effect", [1, 3])
def test_only_a_real_effect_gets_a_small_p_value(effect):
    random, groups = np.random.default_rng(0), np.repeat(np.arange(20), 5)
    # People differ, so that shuffling single rows would find even no effect significant.
    size = (random.lognormal(0, 0.2, 20) * effect ** (np.arange(20) % 2))[groups]
    x = random.standard_normal((100, 1, 256)) * size[:, None, None]
    job = {"features": {"name": "stats", "stats": ["std"]}, "head": "knn", "report": False}
    run = et.train(x, groups % 2, groups=groups, sfreq=64, cv={"folds": 3, "permutations": 19}, **job)
    test = run.metrics["permutation_test"]
    assert np.mean(test["balanced_accuracies"]) == pytest.approx(0.5, abs=0.07)
    assert np.std(test["balanced_accuracies"]) > 0.06
    assert test["p_value"] == 0.05 if effect > 1 else test["p_value"] > 0.1


def three_people(labels, effect):
    """Trials in the order of ``labels`` for each, as arrays."""
    random, y = np.random.default_rng(0), np.tile(labels, 3)
    x = random.standard_normal((len(y), 1, 64)) * effect ** y[:, None, None]
    job = {"features": {"name": "stats", "stats": ["std"]}, "head": "knn", "report": False}
    people = np.repeat(np.arange(3), len(labels))
    run = et.train(x, y, groups=people, sfreq=64, cv={"folds": 3, "permutations": 19}, **job)
    return run.metrics["permutation_test"]


def test_three_people_with_interleaved_trials_can_reach_the_least_p_value():
    test = three_people(np.arange(16) % 2, effect=3)
    assert test["p_value"] == test["floor"] == 0.05 and test["verdict"] == "significant"


def test_two_halves_state_their_floor():
    # Two of the eight ways to swap three people's halves are the study itself.
    test = three_people(np.arange(16) // 8, effect=3)
    assert test["p_value"] == test["floor"] and test["verdict"] == "cannot tell"
    assert binom.ppf(0.025, 19, 2 / 8) <= round(20 * test["floor"]) - 1 <= binom.ppf(0.975, 19, 2 / 8)


@pytest.mark.parametrize("design", ["random trials", "12 blocks"])
def test_drift_and_overlapping_windows_are_not_significant(design):
    assert rejected(design, within=False, effect=0, seeds=15) <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_level_holds(design, within):
    assert rejected(design, within, effect=0, seeds=100) <= 0.05
