"""Empirical mode decomposition (Huang et al. 1998), with the splines of all signals solved together."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import require_int
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.functional.sifting import sift, turns
from eeg_torch.runtime.dispatch import use_cpu_path

# A knot's pull on a spline at least halves with each knot in between, so 2⁶ knots away it is below rounding.
_REDUCTIONS = 6


@signal_transform
def emd(x: Tensor, modes: int = 5, *, sifts: int = 10) -> Tensor:
    """Intrinsic modes, fastest first, and the residue: (..., time) -> (..., modes + 1, time).

    Each mode has the mean of its two envelopes subtracted ``sifts`` times. An envelope is the natural cubic
    spline through the maxima (or minima) and both ends; at an end it takes the nearest extremum's value, or
    the end sample's if that lies further out. With fewer than two extrema sifting stops, and a remainder with
    so few gives modes of zero.

    The results add up to ``x``. Nothing waits for the host.
    """
    modes, sifts = require_int("modes", modes), require_int("sifts", sifts)

    def find_modes(remainder: Tensor) -> list[Tensor]:
        found = []
        for _ in range(modes):
            mode = remainder
            for number in range(sifts):
                turn = turns(mode)
                oscillates = turn.abs().sum(-1, keepdim=True) >= 2
                if number == 0:
                    mode = mode * oscillates
                # The lower envelope is the upper one of the negated signal.
                upper, lower = _upper_envelope(
                    torch.cat([mode, -mode]), torch.cat([turn < 0, turn > 0])
                ).chunk(2)
                mode = mode - (upper - lower) * (oscillates / 2)
            found.append(mode)
            remainder = remainder - mode
        return found

    return sift(x, modes, find_modes)


def _upper_envelope(rows: Tensor, is_maximum: Tensor) -> Tensor:
    samples = rows.shape[-1]
    piece = pad(is_maximum, (1, 1)).cumsum(-1)
    last = piece[:, -1:] + 1
    # Each row has room for the same number of knots; the spare ones repeat its last sample.
    room = (int(last.max()) if use_cpu_path(rows) else (samples + 1) // 2) + 1
    knot = torch.arange(room, device=rows.device)
    position = torch.searchsorted(piece, knot.repeat(len(rows), 1)).clamp(max=samples - 1)
    height = rows.gather(-1, position)
    height = torch.where(knot >= last, torch.maximum(height, height.gather(-1, last - 1)), height)
    height = torch.cat([height[:, :2].amax(-1, keepdim=True), height[:, 1:]], -1)

    start = position.double()
    width = start.diff().clamp(min=1)
    slope = height.diff() / width
    bend = _half_curvatures(width, slope, knot[1:-1] < last)
    cubic = bend.diff() / (3 * width)
    linear = slope - width * (bend[:, :-1] + width * cubic)

    offset = torch.arange(samples, device=rows.device, dtype=rows.dtype) - start.gather(-1, piece)
    envelope = cubic.gather(-1, piece)
    for coefficient in (bend, linear, height):
        envelope = torch.addcmul(coefficient.gather(-1, piece), envelope, offset)
    return envelope


def _half_curvatures(width: Tensor, slope: Tensor, is_inner: Tensor) -> Tensor:
    """Half the spline's second derivative at each knot, by parallel cyclic reduction.

    Each inner knot obeys ``value = known + left · value before + right · value after``. A reduction puts the
    neighbours' equations in, which doubles the distance to the values that are still unknown.
    """
    weight = is_inner / (2 * (width[:, :-1] + width[:, 1:]))
    system = torch.stack([-width[:, :-1], -width[:, 1:], 3 * slope.diff()]) * weight
    for reduction in range(_REDUCTIONS):
        distance = 2**reduction
        padded = pad(system, (distance, distance))
        left, right, known = system
        before, after = left * padded[..., : -2 * distance], right * padded[..., 2 * distance :]
        system = torch.stack([before[0], after[1], known + before[2] + after[2]]) / (1 - before[1] - after[0])
    return pad(system[2], (1, 1))
