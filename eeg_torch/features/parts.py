"""The three kinds of part that an extractor is made of, and their tables of names.

A part is a function. Its options are its keyword parameters, whose values are JSON. It treats each row on its
own, caches any constants by device and dtype, and raises ``EEGTorchError`` for what it cannot do.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

from torch import Tensor

from eeg_torch.errors import require_choice
from eeg_torch.functional.band_statistics import bands_of
from eeg_torch.registry import Registry
from eeg_torch.runtime.filter_banks import FilterBank
from eeg_torch.runtime.lazy import lazy

Function = TypeVar("Function", bound=Callable[..., Any])

# What a value describes: a channel, a pair, one of as many components as channels, all channels together,
# or an entry of a symmetric matrix of the channels.
Scope = Literal["channel", "pair", "component", "all", "entry"]
SCOPES: tuple[Scope, ...] = ("channel", "pair", "component", "all", "entry")


class Band(NamedTuple):
    """One output of a decomposition. ``signal`` is (row, channel, time), or (row, 1, time) if ``merged``."""

    name: str
    signal: Tensor
    sfreq: float
    merged: bool = False


@dataclass(frozen=True)
class FilteredBands(Sequence[Band]):
    """The bands of a filter bank. They are filtered on first use, which their statistics alone can spare."""

    x: Tensor
    bank: FilterBank
    names: list[str]
    rates: list[float]

    @lazy
    def _bands(self) -> list[Band]:
        return list(map(Band, self.names, bands_of(self.x, self.bank), self.rates))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: Any) -> Any:
        return self._bands[index]


class Values(NamedTuple):
    """The result of a measure with several values: one more last axis, and a name for each place on it."""

    values: Tensor
    names: Sequence[str]


class FlatValue(NamedTuple):
    """A measure's value on ``n`` samples that all equal ``c``: in words, and as ``value(c, n)``."""

    text: str
    value: Callable[[float, int], float]


THE_CONSTANT = FlatValue("c", lambda c, n: c)
ITS_MAGNITUDE = FlatValue("abs(c)", lambda c, n: abs(c))


@dataclass(frozen=True)
class Part:
    function: Callable[..., Any]
    formula: str
    source: str
    across_channels: bool


@dataclass(frozen=True)
class Transform(Part):
    growth: float | Callable[[Mapping[str, Any]], float]


@dataclass(frozen=True)
class Measure(Part):
    flat: float | FlatValue
    scope: Scope
    copies: float


PREPROCESSORS: Registry[Transform] = Registry("preprocessor")
DECOMPOSITIONS: Registry[Transform] = Registry("decomposition")
MEASURES: Registry[Measure] = Registry("measure")


def register_preprocessor(
    name: str,
    *,
    formula: str,
    source: str,
    across_channels: bool = False,
    growth: float | Callable[[Mapping[str, Any]], float] = 1,
) -> Callable[[Function], Function]:
    """Register ``function(x, sfreq, **options) -> (x, sfreq)`` on (row, channel, time).

    It may change the rate and the length, but not the channels. See ``register_decomposition`` for the rest.
    """
    return _adder(PREPROCESSORS, name, Transform, formula, source, across_channels, growth)


def register_decomposition(
    name: str,
    *,
    formula: str,
    source: str,
    across_channels: bool = False,
    growth: float | Callable[[Mapping[str, Any]], float] = 8,
) -> Callable[[Function], Function]:
    """Register ``function(x, sfreq, **options) -> list[Band]`` on (row, channel, time).

    Unless ``across_channels`` is set, it may be given any subset of the channels. ``growth`` is about how
    many samples it returns for each one it is given, or a function of the options that says so; chunks are
    sized by it.
    """
    return _adder(DECOMPOSITIONS, name, Transform, formula, source, across_channels, growth)


def register_measure(
    name: str,
    *,
    formula: str,
    source: str,
    flat: float | FlatValue,
    scope: Scope = "channel",
    copies: float = 0,
) -> Callable[[Function], Function]:
    """Register ``function(window, **options)`` on a ``Window`` of (..., channel, time).

    By ``scope`` it returns (..., channel), (..., pair) in the order of ``itertools.combinations`` and
    ``torch.triu_indices(n, n, 1)``, (..., component) with as many as there are channels, or (...) for
    ``"all"``. ``"entry"`` is as ``"pair"``, with each channel also paired with itself. It may return
    ``Values`` instead, with one more axis. ``flat`` is its finite value where max equals min.
    ``copies`` is how many of its window it needs beyond a handful; chunks shrink to make room for them.
    """
    require_choice("scope", scope, SCOPES)
    return _adder(MEASURES, name, Measure, formula, source, scope != "channel", flat, scope, copies)


def _adder(
    registry: Registry[Any], name: str, kind: type[Part], *fields: Any
) -> Callable[[Function], Function]:
    def add(function: Function) -> Function:
        registry.add(name, kind(function, *fields))
        return function

    return add
