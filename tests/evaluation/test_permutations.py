import numpy as np
import pytest

import eeg_torch as et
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
