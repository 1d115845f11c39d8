import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eeg_torch.evaluation.components import join


@given(st.integers(0, 999), st.integers(1, 60), st.integers(1, 80))
def test_joining_matches_scipy(seed, n_groups, n_links):
    generator = np.random.default_rng(seed)
    groups = generator.permutation(2 * n_groups) % n_groups
    first, second = generator.integers(len(groups), size=(2, n_links))
    links = coo_array((np.ones(n_links), (groups[first], groups[second])), (n_groups, n_groups))
    expected = connected_components(links, directed=False)[1][groups]
    np.testing.assert_array_equal(join(groups, first, second), expected)


def test_a_long_chain_in_any_order_is_one_group():
    chain = np.random.default_rng(0).permutation(100_000)
    assert not join(np.arange(len(chain)), chain[:-1], chain[1:]).any()
