import numpy as np
import pytest
from scipy import stats

from eeg_torch.evaluation.comparison import holm, paired_p_value, score_of_the_pick
from eeg_torch.evaluation.interval import mean_recall, tally


def counts_of(right, rows=1):
    """Each group is of one class, and all its rows are right or all wrong."""
    groups = np.arange(len(right))
    return tally(groups % 2, np.asarray(right, bool), groups, rows)


def test_the_paired_test_follows_mcnemars_and_counts_groups_not_rows():
    first, second = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], [120, 36, 20, 24], 1)
    p_value = paired_p_value(counts_of(first), counts_of(second), crossed=False)
    assert p_value == pytest.approx(stats.chi2.sf((36 - 20) ** 2 / 56, 1), abs=0.01)
    assert paired_p_value(counts_of(first, 50), counts_of(second, 50), False) == pytest.approx(p_value)
    assert paired_p_value(counts_of(first), counts_of(second), crossed=True) > 2 * p_value
    assert paired_p_value(counts_of(first), counts_of(first), crossed=False) == 1


def test_equal_jobs_are_seldom_called_distinct():
    jobs = np.random.default_rng(0).random((200, 2, 30)) < 0.7
    assert np.mean([paired_p_value(*map(counts_of, pair), crossed=False) < 0.05 for pair in jobs]) <= 0.07


def test_holm_on_a_worked_example():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.005, 0.6]), [0.04, 0.09, 0.09, 0.025, 0.6])


def test_the_pick_among_guessing_jobs_is_worth_chance_and_a_good_one_keeps_its_score():
    random = np.random.default_rng(0)
    sweeps = [np.stack([counts_of(job) for job in random.random((30, 40)) < 0.5], 1) for _ in range(15)]
    assert np.mean([mean_recall(sweep.sum(0)).max() for sweep in sweeps]) > 0.63
    assert np.mean([score_of_the_pick(sweep) for sweep in sweeps]) == pytest.approx(0.5, abs=0.03)
    sweeps[0][:, 0] = counts_of(np.arange(40) >= 2)
    assert score_of_the_pick(sweeps[0]) == pytest.approx(0.95, abs=0.01)
