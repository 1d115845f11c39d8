import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import contract_suite, noise


def recursive(points, tolerance, first=0, last=None):
    """The places kept of (time, dimension)."""
    last = len(points) - 1 if last is None else last
    chord = points[last] - points[first]
    furthest, split = tolerance, None
    for place in range(first + 1, last):
        offset = points[place] - points[first]
        along = np.clip(offset @ chord / (chord @ chord), 0, 1) if chord.any() else 0
        distance = np.linalg.norm(offset - along * chord)
        if distance > furthest + 1e-11:
            furthest, split = distance, place
    if split is None:
        return [first, last]
    return recursive(points, tolerance, first, split) + recursive(points, tolerance, split, last)[1:]


def places(kept):
    return kept.nonzero().flatten().tolist()


def as_curve(x):
    return torch.stack([x, x.flip(-1)], -2)


def kept_samples(x, **options):
    curve = as_curve(x)
    return x.masked_fill(~EF.douglas_peucker(curve, 10, **options), 0) * 1.0


class TestContract(
    contract_suite(
        {
            "to the end": kept_samples,
            "bounded": lambda x: kept_samples(x, levels=2),
            "length": lambda x: EF.curve_length(as_curve(x)),
        },
        samples=65,
        waits=3,
    )
):
    pass


@pytest.mark.parametrize(("dimensions", "points"), [(1, 90), (2, 150), (3, 2), (3, 3), (100, 200)])
@pytest.mark.parametrize("integers", [False, True], ids=["reals", "ties"])
def test_it_keeps_the_points_of_the_recursive_version(dimensions, points, integers, device):
    curves = noise(3, dimensions, points).cumsum(-1)
    curves = curves.round() if integers else curves
    tolerances = torch.tensor([0, 1, 2.0]) * dimensions**0.5
    kept = EF.douglas_peucker(curves.to(device), tolerances)
    for curve, tolerance, found in zip(curves, tolerances.tolist(), kept, strict=True):
        assert places(found) == recursive(curve.T.numpy(), tolerance)
    with portable_path():
        assert torch.equal(EF.douglas_peucker(curves.to(device), tolerances, levels=60), kept)


def test_the_earliest_of_equally_far_points_is_kept_in_any_unit():
    curve = torch.tensor([[0, 1, 2, 3], [0, 3, 3, 0]]).double()
    for unit in (1, 0.1, 1e-6):
        assert places(EF.douglas_peucker(curve * unit, 2 * unit)) == [0, 1, 3]
        assert places(EF.douglas_peucker(curve * unit, 3 * unit)) == [0, 3]


def test_closed_straight_flat_and_spoiled_curves():
    square = torch.tensor([[0, 1, 2, 2, 2, 0, 0], [0, 0, 0, 1, 2, 2, 0]])
    assert places(EF.douglas_peucker(square, 0.1)) == [0, 2, 4, 5, 6]
    assert places(EF.douglas_peucker(square, 0.1, levels=1)) == [0, 4, 6]
    assert EF.curve_length(square) == 8
    line = torch.tensor([[0.1], [0.7]]).double() * torch.arange(50)
    assert places(EF.douglas_peucker(line, 0)) == [0, 49]
    assert places(EF.douglas_peucker(torch.ones(2, 9), 0)) == [0, 8]
    assert places(EF.douglas_peucker(torch.ones(2, 1), 0)) == [0]
    for fault in (torch.nan, torch.inf):
        assert places(EF.douglas_peucker(noise(2, 9).index_fill(1, torch.tensor(4), fault), 0)) == [0, 8]


def test_the_length_is_the_sum_of_the_steps():
    curves = noise(2, 5, 30)
    assert_close(EF.curve_length(curves).numpy(), np.linalg.norm(np.diff(curves), axis=1).sum(-1))


@pytest.mark.parametrize(
    ("shape", "tolerance", "message"),
    [((9,), 1, "stack its times"), ((2, 9), -1, "at least 0"), ((3, 2, 9), torch.ones(2), "for each curve")],
)
def test_bad_input_gets_a_message(shape, tolerance, message):
    with pytest.raises(EEGTorchError, match=message):
        EF.douglas_peucker(noise(*shape), tolerance)
