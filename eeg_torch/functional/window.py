"""A batch of windows, and the intermediates that its measures share."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.lazy import lazy
from eeg_torch.runtime.memory import DEFAULT_MEMORY_MB
from eeg_torch.runtime.operations import operation

Shared = TypeVar("Shared")


def split_windows(x: Tensor, windows: int, name: str = "The signal") -> Tensor:
    """(..., time) -> (..., window, time // windows), as a view. Leftover samples at the end are left out."""
    windows = require_int("windows", windows)
    length = window_length(x.shape[-1], windows, name)
    return x[..., : windows * length].unflatten(-1, (windows, length))


def window_length(samples: int, windows: int, name: str) -> int:
    if samples < windows:
        raise EEGTorchError(
            f"{name} has {samples} samples, too short for {windows} windows. "
            f"Use at most {samples} windows, or a longer signal."
        )
    return samples // windows


def root(x: Tensor) -> Tensor:
    """The square root, with a gradient of 0 at 0 where torch's is infinite."""
    if not x.requires_grad:
        return x.sqrt()
    zero = x == 0
    return x.masked_fill(zero, 1).sqrt().masked_fill(zero, 0)


class _Summary(NamedTuple):
    minimum: Tensor
    maximum: Tensor
    rest: Tensor  # the mean, less the first sample
    mean_abs: Tensor
    second: Tensor  # central moments, in units of the range
    third: Tensor
    fourth: Tensor


class Steps(NamedTuple):
    """With d the steps, in units of the range. The spreads are sums of squares about their own mean."""

    mean_abs: Tensor  # of d
    first_spread: Tensor  # of d
    second_spread: Tensor  # of the steps of d
    pair_spread: Tensor  # of x[i] + x[i+1]


@operation
def sorted_along_time(x: Tensor) -> Tensor:
    """NaN has no defined place."""
    return x.sort(dim=-1).values


@operation
def _summary(x: Tensor) -> Tensor:
    """(..., 7), as `_Summary` names them. Without a kernel, a window computes only those that it needs."""
    with portable_path():
        window = Window(x)
        sums = window.minimum, window.maximum, window._rest_and_centred[0], window.mean_abs
        return torch.stack([*sums, *map(window.moment, (2, 3, 4))], -1)


@operation
def _step_sums(x: Tensor, scale: Tensor, mean: Tensor) -> Tensor:
    """(..., 4), as `Steps` names them. ``mean`` is that of x less its first sample."""
    steps, shifted = x.diff(), x - x[..., :1]
    pairs = shifted[..., 1:] + shifted[..., :-1] - 2 * mean[..., None]
    spreads = [_spread(terms / scale[..., None]) for terms in (steps, steps.diff(), pairs)]
    return torch.stack([steps.abs().mean(-1) / scale, *spreads], -1)


def _spread(x: Tensor) -> Tensor:
    return x.var(-1, correction=0) * x.shape[-1] if x.numel() else x.sum(-1)


@operation
def _ranked_pair(x: Tensor, rank: int, mean: Tensor, sd: Tensor, least: Tensor, most: Tensor) -> Tensor:
    """(..., 2): the values of this rank and the next. With the rest, a kernel finds them without sorting."""
    return sorted_along_time(x)[..., rank : rank + 2]


class Window:
    """``values`` is (..., time). Each intermediate is computed on first use and must not be changed in place.

    Those with one value per window are (...). A measure that needs far more than a few copies of ``values``
    works in pieces that fit ``memory_mb``.
    """

    def __init__(self, values: Tensor, sfreq: float = 1.0, memory_mb: float = DEFAULT_MEMORY_MB) -> None:
        self.values = values
        self.sfreq = sfreq
        self.memory_mb = memory_mb
        self.length = values.shape[-1]
        self._shared: dict[Hashable, Any] = {}

    def shared(self, compute: Callable[..., Shared], *arguments: Hashable) -> Shared:
        """``compute(self, *arguments)``, computed once. Pass a named function: a lambda is new each time."""
        key = (compute, arguments)
        if key not in self._shared:
            self._shared[key] = compute(self, *arguments)
        return self._shared[key]

    def derive(self, values: Tensor) -> "Window":
        """A window of other values, such as differences, at the same rate."""
        return Window(values, self.sfreq, self.memory_mb)

    def require_length(self, at_least: int, measure: str) -> None:
        if self.length < at_least:
            raise EEGTorchError(
                f"{measure} needs at least {at_least} samples in a window, and this one has {self.length}. "
                "Use a longer signal, or fewer windows or levels."
            )

    @lazy
    def sorted(self) -> Tensor:
        return sorted_along_time(self.values)

    @lazy
    def _summary(self) -> _Summary | None:
        found = _summary.by_kernel(self.values)
        return None if found is None else _Summary(*found.unbind(-1))

    @lazy
    def step_sums(self) -> Steps:
        self.require_length(2, "A measure of the steps between samples")
        return Steps(*_step_sums(self.values, self.scale, self._rest).unbind(-1))

    @lazy
    def minimum(self) -> Tensor:
        return self._summary.minimum if self._summary else self.values.amin(-1)

    @lazy
    def maximum(self) -> Tensor:
        return self._summary.maximum if self._summary else self.values.amax(-1)

    @lazy
    def range(self) -> Tensor:
        return self.maximum - self.minimum

    @lazy
    def flat(self) -> Tensor:
        """Whether max equals min."""
        return self.range == 0

    @lazy
    def _rest_and_centred(self) -> tuple[Tensor, Tensor]:
        # Taking a sample off first is exact on a large offset, and leaves true zeros in a flat window.
        shifted = self.values - self.values[..., :1]
        rest = self._summary.rest[..., None] if self._summary else shifted.mean(-1, keepdim=True)
        return rest.squeeze(-1), shifted.sub_(rest)

    @property
    def _rest(self) -> Tensor:
        return self._summary.rest if self._summary else self._rest_and_centred[0]

    @lazy
    def mean(self) -> Tensor:
        return self.values[..., 0] + self._rest

    @lazy
    def mean_abs(self) -> Tensor:
        return self._summary.mean_abs if self._summary else self.values.abs().mean(-1)

    @property
    def centred(self) -> Tensor:
        return self._rest_and_centred[1]

    @lazy
    def scale(self) -> Tensor:
        """The range, or 1 in a flat window: always safe to divide by."""
        return self.range.masked_fill(self.flat, 1)

    @lazy
    def unit(self) -> Tensor:
        """``centred / scale``. Its powers neither underflow nor overflow, in volts or in µV."""
        return self.centred / self.scale.unsqueeze(-1)

    @lazy
    def _unit_squared(self) -> Tensor:
        return self.unit * self.unit

    def moment(self, order: int) -> Tensor:
        """The mean of ``unit ** order``; times ``scale ** order`` it is the central moment."""
        return self.shared(Window._moment, order)

    def _moment(self, order: int) -> Tensor:
        if self._summary and order in (2, 3, 4):
            return (self._summary.second, self._summary.third, self._summary.fourth)[order - 2]
        if order == 2:
            return self._unit_squared.mean(-1)
        if order in (3, 4):
            return (self._unit_squared * (self.unit if order == 3 else self._unit_squared)).mean(-1)
        return self.unit.pow(order).mean(-1)

    def std(self, ddof: int = 1) -> Tensor:
        return self.shared(Window._std, ddof)

    def _std(self, ddof: int) -> Tensor:
        variance = self.moment(2) * (self.length / max(self.length - ddof, 1)) if ddof else self.moment(2)
        return root(variance) * self.scale

    def quantile(self, q: float) -> Tensor:
        """Interpolated linearly between ranks, as in NumPy."""
        return self.shared(Window._quantile, q)

    def _quantile(self, q: float) -> Tensor:
        rank, fraction = divmod(q * (self.length - 1), 1)
        pair = self._searched(int(rank))
        if pair is None:
            pair = self.sorted[..., int(rank) : int(rank) + 2]
        value = torch.lerp(pair[..., 0], pair[..., 1], fraction) if fraction else pair[..., 0]
        # Ranks would hide a NaN, and the maximum passes it on.
        return value.clamp(max=self.maximum)

    def _searched(self, rank: int) -> Tensor | None:
        if "sorted" in vars(self) or not self._summary:
            return None
        return _ranked_pair.by_kernel(self.values, rank, self.mean, self.std(), self.minimum, self.maximum)

    def keep_nan(self, value: Tensor) -> Tensor:
        """``value``, but NaN for a window that holds one. Ranks and counts would hide it."""
        return value.masked_fill(self.maximum.isnan(), torch.nan)

    def unless_flat(self, value: Tensor, flat: float = 0.0) -> Tensor:
        """``value``, (...) or (..., k), with ``flat`` in flat windows."""
        return value.masked_fill(self.flat if value.ndim == self.flat.ndim else self.flat.unsqueeze(-1), flat)
