"""Curves of any dimension, as (..., dimension, time), and their Douglas-Peucker simplification."""

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.functional.cpu_workers import map_chunks
from eeg_torch.functional.dispatch import use_cpu_path
from eeg_torch.functional.inputs import as_signal, signal_transform

# Squared distances that agree this closely are equal, so that rounding decides nothing on any device.
_TIE = 1e-9
_CPU_CHUNK_VALUES = 2**17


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

    All open intervals of all curves split together, a level at a time, and each level waits for the host once
    to drop the settled points. With ``levels``, exactly that many run and nothing waits; a curve that needs
    more is left coarser than the tolerance.
    """
    curves = as_signal(x).detach()
    _require_curves(curves)
    levels = None if levels is None else require_int("levels", levels)
    *leading, dimensions, points = curves.shape
    limits = _tolerances(tolerance, curves).flatten()
    curves = curves.reshape(len(limits), dimensions, points)

    def simplify(rows: Tensor) -> Tensor:
        return _simplify(curves[rows], limits[rows], levels)

    if use_cpu_path(curves):
        chunks = torch.arange(len(curves)).split(max(1, _CPU_CHUNK_VALUES // (dimensions * points)))
        kept = torch.cat(list(map_chunks(simplify, chunks)))
    else:
        kept = _simplify(curves, limits, levels)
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
    """The curves lie end to end. Each open point knows the kept points to its left and right."""
    count, dimensions, points = curves.shape
    total = count * points
    coordinates = curves.transpose(0, 1).reshape(dimensions, total).double()
    place = torch.arange(total, device=curves.device).view(count, points)
    point = place[:, 1:-1].flatten()
    left = point - point % points
    right = left + (points - 1)
    # A point on its segment is still a rounding error away from it.
    extent = (curves.amax(-1).double() - curves.amin(-1)).amax(-1)
    limit = (tolerances.square() * (1 + _TIE) + (1e-13 * extent).square()).repeat_interleave(points)
    kept = (place == place[:, :1]) | (place == place[:, -1:])
    # The last slot takes the writes of intervals that do not split.
    kept = torch.cat([kept.flatten(), kept.new_zeros(1)])

    for _ in range(levels or points):
        if not len(point):
            break
        distance = _squared_distances(coordinates, point, left, right)
        furthest = limit.scatter_reduce(0, left, distance, "amax")
        threshold = torch.where(furthest > limit, furthest * (1 - _TIE), torch.nan)
        candidate = torch.where(distance >= threshold.index_select(0, left), point, total)
        first = point.new_full((total,), total).scatter_reduce_(0, left, candidate, "amin")
        kept.index_fill_(0, first, True)
        split = first.index_select(0, left)
        left = torch.where(point >= split, split, left)
        right = torch.where(point < split, torch.minimum(split, right), right)
        if levels is None:
            if curves.is_meta:
                break  # no values can say when to stop, and each level runs the same operators
            still_open = ((split < total) & (split != point)).nonzero().squeeze(-1)
            point, left, right = (index.index_select(0, still_open) for index in (point, left, right))
    return kept[:-1].view(count, points)


def _squared_distances(coordinates: Tensor, point: Tensor, left: Tensor, right: Tensor) -> Tensor:
    def at(index: Tensor) -> Tensor:
        return coordinates.gather(1, index.expand(len(coordinates), -1))

    start = at(left)
    offset, chord = at(point).sub_(start), at(right).sub_(start)
    along = (offset * chord).sum(0) / chord.square().sum(0).clamp_(min=torch.finfo(chord.dtype).tiny)
    return offset.addcmul_(chord, along.clamp_(0, 1), value=-1).square_().sum(0)
