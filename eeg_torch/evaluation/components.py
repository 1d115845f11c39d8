"""Joining things that are linked, directly or through others."""

import numpy as np
from numpy.typing import NDArray


def join(groups: NDArray[np.int64], first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.int64]:
    """Merge the group of each item in ``first`` with that of its partner in ``second``.

    Groups are numbered from 0, and keep the order of their lowest former number.
    """
    if not len(first):
        return groups
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = int(groups.max()) + 1
    links = coo_array((np.ones(len(first), dtype=bool), (groups[first], groups[second])), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)[groups]
