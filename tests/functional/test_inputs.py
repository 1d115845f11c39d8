import numpy as np
import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.inputs import as_signal


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "dtype"),
    [
        ([1, 2, 3], torch.float32),
        ([(1.0, 2.0, 3.0)], torch.float32),
        ([np.array([1.0, 2, 3])], torch.float64),
        (np.array([3.0, 2, 1])[::-1], torch.float64),
        (np.broadcast_to(np.float32([1, 2, 3]), (1, 3)), torch.float32),
        (np.array([1, 2, 3], ">f8"), torch.float64),
        (np.array([1, 2, 3], np.uint16), torch.float32),
        (np.array([(1, 0), (2, 0), (3, 0)], "f4,u1")["f0"], torch.float32),
    ],
)
def test_arrays_and_lists_become_tensors(x, dtype):
    signal = as_signal(x)
    assert signal.dtype == dtype
    assert signal.flatten().tolist() == [1, 2, 3]


@pytest.mark.parametrize("x", [3.0, None, "night.edf", ["a"], [[1, 2], [3]], [1, 2j], np.ones(3, complex)])
def test_anything_else_is_explained(x):
    with pytest.raises(EEGTorchError, match="real numbers whose last axis is time"):
        as_signal(x)
