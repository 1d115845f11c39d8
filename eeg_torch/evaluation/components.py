"""Joining things that are linked, directly or through others. SciPy's way is slow to import."""

import numpy as np
from numpy.typing import NDArray


def join(groups: NDArray[np.int64], first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.int64]:
    """Merge the group of each item in ``first`` with that of its partner in ``second``.

    Groups are numbered from 0, and keep the order of their lowest former number.
    """
    if not len(first):
        return groups
    lowest = np.arange(groups.max() + 1)  # of the groups that each is known to be joined with
    one, other = groups[first], groups[second]
    while (apart := one != other).any():
        one, other = one[apart], other[apart]
        np.minimum.at(lowest, np.maximum(one, other), np.minimum(one, other))
        while ((further := lowest[lowest]) != lowest).any():
            lowest = further
        one, other = lowest[one], lowest[other]
    return np.unique(lowest, return_inverse=True)[1].astype(np.int64)[groups]
