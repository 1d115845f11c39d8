"""A chart as plain data, which ``svg`` draws in a page and ``figures`` in matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

INK, GREY, WHITE = "#1c2733", "#8793a0", "#ffffff"
# From Okabe and Ito's palette and Tol's, which stay apart under colour blindness.
_PALETTE = ("#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933")


@dataclass(frozen=True)
class Line:
    kind: ClassVar[str] = "line"
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    width: float = 1.5
    opacity: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class Dots:
    kind: ClassVar[str] = "dots"
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    radius: float = 3.0
    opacity: float = 1.0


@dataclass(frozen=True)
class Area:
    kind: ClassVar[str] = "area"
    x: tuple[float, float]
    y: tuple[float, float]
    colour: str
    opacity: float = 1.0


@dataclass(frozen=True)
class Text:
    """Centred on its place."""

    kind: ClassVar[str] = "text"
    x: float
    y: float
    text: str
    colour: str = INK


Mark = Line | Dots | Area | Text


@dataclass(frozen=True)
class Axis:
    """It runs from ``start`` at the left or bottom to ``stop``."""

    label: str
    start: float
    stop: float
    ticks: dict[float, str]
    grid: bool = True


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    legend: Sequence[tuple[str, str]] = field(default_factory=list)  # (text, colour)
    size: tuple[int, int] = (340, 290)  # in pixels, without the title and the legend
    synthetic: bool = False

    @property
    def slants_ticks(self) -> bool:
        """Whether the names along the bottom would run into each other."""
        longest = max(map(len, self.x.ticks.values()), default=0)
        return 6.2 * longest * len(self.x.ticks) > self.size[0] - 100


def colour_of(index: int) -> str:
    return _PALETTE[index % len(_PALETTE)]


def number_axis(label: str, low: float, high: float, margin: float = 0.04, whole: bool = False) -> Axis:
    """About five round ticks, at ``whole`` numbers if asked."""
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    span = high - low
    decade = 10.0 ** math.floor(math.log10(span / 6))
    step = max(next(decade * factor for factor in (1, 2, 5, 10, 20) if 6 * decade * factor >= span), whole)
    start, stop = low - margin * span, high + margin * span
    places = np.arange(math.ceil(start / step - 1e-9), math.floor(stop / step + 1e-9) + 1) * step
    return Axis(label, start, stop, {float(place): f"{place:.8g}" for place in places})


def log_axis(label: str, low: float, high: float) -> Axis:
    """For marks placed by their base-10 logarithms, as ``low`` and ``high`` are."""
    axis = number_axis(label, low, high, whole=True)
    factors = (1, 3) if high - low < 3 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1) if high - low < 3 else axis.ticks
    values = [factor * 10.0**power for power in powers for factor in factors]
    ticks = {
        place: f"{value:g}" for value in values if axis.start <= (place := math.log10(value)) <= axis.stop
    }
    return replace(axis, ticks=ticks)


def name_axis(label: str, names: Sequence[str], downward: bool = False, longest: int = 18) -> Axis:
    """The names lie at 0, 1, 2 and so on."""
    ends = (len(names) - 0.5, -0.5) if downward else (-0.5, len(names) - 0.5)
    return Axis(
        label, *ends, {place: shortened(name, longest) for place, name in enumerate(names)}, grid=False
    )


def outline(values: NDArray[np.floating], bins: int) -> NDArray[np.int64]:
    """The places of each bin's lowest and highest value, so that thinning loses no spike, and no NaN."""
    if len(values) <= 2 * bins:
        return np.arange(len(values))
    size = math.ceil(len(values) / bins)
    binned = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    lowest, highest = binned.argmin(1), np.nan_to_num(binned, nan=-np.inf).argmax(1)
    return np.unique(np.arange(len(binned)) * size + [lowest, highest])


def shortened(text: str, longest: int) -> str:
    """Cut in the middle, since names that begin alike tend to differ at the end."""
    half = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[-half:]}"
