"""Curves of any dimension, as (..., dimension, time), and their Douglas-Peucker simplification."""

from functools import partial

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.functional.inputs import as_signal, signal_transform
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.dispatch import use_cpu_path

# Squared distances that agree to this share of their triangle's size are equal, on any device.
_ROUNDING = 1e-13
_CPU_CHUNK_BYTES = 2**24
_CPU_GATHERED_VALUES = 2**17
# A point's bookkeeping weighs about as much as this many coordinates.
_VALUES_PER_POINT = 16
# Dropping the settled points is work saved on a CPU, but on a GPU also a wait for the host.
_LEVELS_PER_WAIT = 4


@signal_transform
def curve_length(x: Tensor) -> Tensor:
    """The summed Euclidean distances between successive points: (..., dimension, time) -> (...)."""
    _require_curves(x)
    return x.double().diff().square().sum(-2).sqrt().sum(-1)


def douglas_peucker(x: Tensor | ArrayLike, tolerance: float | Tensor, *, levels: int | None = None) -> Tensor:
    """Which points to keep: (..., dimension, time) -> (..., time), boolean.

    Both ends are kept. Between two kept points, the one furthest from the segment that joins them is kept
    too if it is more than ``tolerance`` away; of equally far ones, the earliest. ``tolerance`` is a number,
    or a tensor with one for each curve. A curve with NaN or inf keeps its ends only.

    All open intervals of all curves split together, a level at a time. A GPU waits for the host every fourth
    level, to drop the settled points. With ``levels``, exactly that many run and nothing waits; a curve that
    needs more is left coarser than the tolerance.
    """
    curves = as_signal(x).detach()
    _require_curves(curves)
    levels = None if levels is None else require_int("levels", levels)
    *leading, dimensions, points = curves.shape
    limits = _tolerances(tolerance, curves).flatten()
    curves = curves.reshape(len(limits), dimensions, points)

    curve_bytes = 8 * points * (dimensions + _VALUES_PER_POINT)
    simplify = partial(_simplify, levels=levels)
    kept = in_chunks(
        simplify, curves, limits, bytes_each=curve_bytes, cpu_bytes=_CPU_CHUNK_BYTES, parallel=True
    )
    return kept.view(*leading, points)


def _require_curves(x: Tensor) -> None:
    if x.ndim < 2 or 0 in x.shape[-2:]:
        raise EEGTorchError(
            f"A curve is (..., dimension, time) with at least one point, not {tuple(x.shape)}. "
            "For one signal, stack its times and its values."
        )


def _tolerances(tolerance: float | Tensor, curves: Tensor) -> Tensor:
    leading = curves.shape[:-2]
    if not isinstance(tolerance, Tensor):
        number = require_number("tolerance", tolerance, at_least=0)
        return curves.new_full(leading, number, dtype=torch.float64)
    try:
        return tolerance.detach().expand(leading).to(curves.device, torch.float64).clamp(min=0)
    except RuntimeError:
        raise EEGTorchError(
            f"tolerance is a number or one for each curve, {tuple(leading)}, not {tuple(tolerance.shape)}."
        ) from None


def _simplify(curves: Tensor, tolerances: Tensor, levels: int | None) -> Tensor:
    """The open points of all curves lie in one list, where those of an interval are neighbours.

    Each holds the squared sides of the triangle that it makes with its interval's ends. A split replaces one
    end, so a level needs just one new distance for each point, however many dimensions there are.
    """
    count, _, points = curves.shape
    coordinates = curves.mT.contiguous().double()
    finite = coordinates.sum((1, 2)).isfinite()
    squared_distance = partial(_squared_distance, coordinates.flatten(0, 1))

    place = torch.arange(count * points, device=curves.device).view(count, points)
    kept = ((place == place[:, :1]) | (place == place[:, -1:])).flatten()
    point = place[:, 1:-1].flatten()
    interval = point // points
    left, right = place[:, 0], place[:, -1]
    to_left, to_right = (squared_distance(point, end[interval]) for end in (left, right))
    chord = squared_distance(left, right)[interval]
    limit = torch.where(finite, tolerances.square(), torch.nan)[interval]

    levels_per_wait = 1 if use_cpu_path(curves) else _LEVELS_PER_WAIT
    for level in range(1, (levels or points) + 1):
        if not len(point):
            break
        index = place.view(-1)[: len(point)]
        split = _splits(index, interval, _from_chord(to_left, to_right, chord), chord, limit)
        splits, before = split < len(point), index < split
        # Each point of a settled interval becomes its own new end, like a kept one: its distance stays zero.
        split = torch.where(splits, split, index)
        new_end = point.index_select(0, split)
        kept.index_fill_(0, new_end * splits, True)  # point 0 is kept anyway

        to_new_end = squared_distance(point, new_end)
        chord = torch.where(before, to_left.index_select(0, split), to_right.index_select(0, split))
        to_left, to_right = (
            torch.where(before, to_left, to_new_end),
            torch.where(before, to_new_end, to_right),
        )
        interval = before.add(interval, alpha=2)
        if levels is None and level % levels_per_wait == 0:
            still_open = (split != index).nonzero().squeeze(-1)
            point, interval, to_left, to_right, chord, limit = (
                values.index_select(0, still_open)
                for values in (point, interval, to_left, to_right, chord, limit)
            )
        interval = (interval.diff(prepend=interval[:1]) != 0).cumsum(0)
    return kept.view(count, points)


def _squared_distance(coordinates: Tensor, one: Tensor, other: Tensor) -> Tensor:
    dimensions = coordinates.shape[1]
    step = max(1, _CPU_GATHERED_VALUES // dimensions)
    if use_cpu_path(coordinates) and len(one) > step:
        pieces = zip(one.split(step), other.split(step), strict=True)
        return torch.cat([_squared_distance(coordinates, *piece) for piece in pieces])
    offsets = coordinates.index_select(0, one).sub_(coordinates.index_select(0, other))
    return offsets.square_() @ constant(coordinates, np.ones, dimensions)


def _from_chord(to_left: Tensor, to_right: Tensor, chord: Tensor) -> Tensor:
    """The squared distance from a point to the segment between two others, from the squared sides."""
    twice_projected = (to_left - to_right).add_(chord)
    along = (twice_projected / chord.clamp(min=torch.finfo(chord.dtype).tiny)).div_(2).clamp_(0, 1)
    return to_left.addcmul(along, twice_projected.addcmul_(along, chord, value=-1), value=-1)


def _splits(index: Tensor, interval: Tensor, distance: Tensor, chord: Tensor, limit: Tensor) -> Tensor:
    """For each point, where in the list its interval splits; the length of the list if it does not."""
    size = len(interval)
    furthest = (
        torch.zeros_like(distance).scatter_reduce_(0, interval, distance, "amax").index_select(0, interval)
    )
    furthest.sub_(chord + furthest, alpha=_ROUNDING)
    candidate = torch.where((distance >= furthest) & (furthest > limit), index, size)
    return (
        torch.full_like(interval, size)
        .scatter_reduce_(0, interval, candidate, "amin")
        .index_select(0, interval)
    )
