"""Where a chart's marks fall in its SVG, which templates/chart.html writes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eeg_torch.report.chart import Area, Axis, Chart

# In pixels, for the ticks' font.
_LETTER, _ROW = 6.3, 18


class Frame:
    """The part of the picture between the axes, in pixels from the top left."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        slant = 0.7 * _widest(chart.x) if chart.slants_ticks else 0
        self.width, self.height = chart.size[0], round(chart.size[1] + slant)
        self.left = round(max(_widest(chart.y) + 10 + _ROW * bool(chart.y.label), slant - 15))
        self.right = self.width - 14
        self.top = _ROW if chart.synthetic else 8
        self.bottom = chart.size[1] - 22 - _ROW * bool(chart.x.label)

    def x(self, values: ArrayLike) -> NDArray[np.float64]:
        return _placed(values, self._chart.x, self.left, self.right)

    def y(self, values: ArrayLike) -> NDArray[np.float64]:
        return _placed(values, self._chart.y, self.bottom, self.top)

    def points(self, x: ArrayLike, y: ArrayLike, each: str = "%g,%g ") -> str:
        """Every point in the form ``each``."""
        pairs = np.column_stack([self.x(x), self.y(y)])
        return each * len(pairs) % tuple(pairs.ravel().tolist())

    def corners(self, area: Area) -> str:
        (left, right), (low, high) = area.x, area.y
        return self.points([left, right, right, left], [low, low, high, high])


def _widest(axis: Axis) -> float:
    return _LETTER * max(map(len, axis.ticks.values()), default=0)


def _placed(values: ArrayLike, axis: Axis, first: float, last: float) -> NDArray[np.float64]:
    share = (np.asarray(values, np.float64) - axis.start) / (axis.stop - axis.start)
    return np.round(first + share * (last - first), 1)
