"""Charts as matplotlib figures."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from eeg_torch.report.chart import GREY, Area, Chart, Dots, Line, Mark, Text, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_AN_INCH = 80
_POINTS_A_PIXEL = 72 / _PIXELS_AN_INCH
_MOST_COLUMNS = 3
# So that a name such as "$x$" is no formula.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": 9}


def figure_of(charts: Sequence[Chart]) -> "Figure":
    from matplotlib import pyplot

    columns = min(len(charts), _MOST_COLUMNS)
    rows = math.ceil(len(charts) / columns)
    width = max(chart.size[0] for chart in charts)
    height = max(chart.size[1] + 20 * len(chart.legend) // 2 for chart in charts) + 30
    size = (columns * width / _PIXELS_AN_INCH, rows * height / _PIXELS_AN_INCH)
    figure = pyplot.figure(figsize=size, layout="constrained")
    for place, chart in enumerate(charts, start=1):
        _draw(chart, figure.add_subplot(rows, columns, place))
    return figure


def _draw(chart: Chart, axes: Any) -> None:
    for order, mark in enumerate(chart.marks, start=2):
        _draw_mark(mark, axes).set_zorder(order)
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if chart.slants_ticks else {}
    for own, axis, style in ((axes.xaxis, chart.x, slant), (axes.yaxis, chart.y, {})):
        own.set_ticks(list(axis.ticks), list(axis.ticks.values()), **PLAIN_TEXT, **style)
        own.set_label_text(axis.label, **PLAIN_TEXT)
        own.grid(axis.grid, **({"color": GREY, "alpha": 0.2} if axis.grid else {}))
    axes.set(xlim=(chart.x.start, chart.x.stop), ylim=(chart.y.start, chart.y.stop), axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    title = textwrap.fill(chart.title, chart.size[0] // 10) + "\n(synthetic data)" * chart.synthetic
    axes.set_title(title, loc="left", **PLAIN_TEXT | {"fontsize": 10})
    if chart.legend:
        _draw_legend(chart, axes)


def _draw_mark(mark: Mark, axes: Any) -> Any:
    match mark:
        case Line():
            style = {"linewidth": mark.width * _POINTS_A_PIXEL, "linestyle": "--" if mark.dashed else "-"}
            return axes.plot(mark.x, mark.y, color=mark.colour, alpha=mark.opacity, **style)[0]
        case Dots():
            area = (2 * mark.radius * _POINTS_A_PIXEL) ** 2
            return axes.scatter(mark.x, mark.y, area, color=mark.colour, alpha=mark.opacity, linewidths=0)
        case Area():
            return axes.fill_between(mark.x, *mark.y, color=mark.colour, alpha=mark.opacity, linewidth=0)
        case Text():
            return axes.text(
                mark.x, mark.y, mark.text, color=mark.colour, ha="center", va="center", **PLAIN_TEXT
            )


def _draw_legend(chart: Chart, axes: Any) -> None:
    from matplotlib.patches import Patch

    swatches = [Patch(color=colour) for _, colour in chart.legend]
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -45 / (chart.size[1] - 40)), "frameon": False}
    # The texts are set afterwards, since a legend leaves out a label that starts with "_".
    legend = axes.legend(swatches, ["-"] * len(swatches), ncols=2, handlelength=0.8, **below)
    for label, (text, _) in zip(legend.get_texts(), chart.legend, strict=True):
        label.set(text=shortened(text, 30), **PLAIN_TEXT)
