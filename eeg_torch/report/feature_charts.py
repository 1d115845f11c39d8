"""Box plots of the features that differ most between the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch

from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.steps.univariate import anova_f
from eeg_torch.report.chart import (
    Area,
    Chart,
    Line,
    Mark,
    colour_of,
    log_axis,
    name_axis,
    number_axis,
)
from eeg_torch.report.wording import in_words

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# Past this ratio of the highest whisker to the lowest, small boxes vanish on a linear axis.
_WIDEST_LINEAR_RATIO = 20


def telling_columns(table: FeatureTable, classes: Sequence[str], count: int = 6) -> list[int]:
    """The places of the columns with the highest ANOVA F. It sees every row, so it must feed no score."""
    labels = torch.tensor(pd.Index(list(classes)).get_indexer(table.rows["label"]), dtype=torch.int64)
    features = table.features.detach().cpu()
    rows = TrainingRows(features, labels, torch.arange(len(labels)), len(classes), seed=0)
    return anova_f(rows).argsort(descending=True, stable=True)[:count].tolist()


def box_charts(table: FeatureTable, classes: Sequence[str], columns: Sequence[int]) -> list[Chart]:
    """A box spans the quartiles of a class, and its whiskers the 5th to the 95th percentile."""
    values = table.features[:, list(columns)].detach().cpu().double().numpy()
    members = [(table.rows["label"] == name).to_numpy() for name in classes]
    places = [place for place, own in enumerate(members) if own.any()]
    quantiles = np.array([np.quantile(values[members[place]], _QUANTILES, axis=0) for place in places])
    y, size = name_axis("", classes, downward=True), (340, 70 + max(90, 22 * len(classes)))
    charts = []
    for column, boxes in zip(columns, quantiles.transpose(2, 0, 1), strict=True):
        if 0 < _WIDEST_LINEAR_RATIO * boxes.min() < boxes.max():
            boxes = np.log10(boxes)
            x = log_axis("Value, on a log scale", boxes.min(), boxes.max())
        else:
            x = number_axis("Value", boxes.min(), boxes.max())
        marks = [mark for place, box in zip(places, boxes, strict=True) for mark in _box(place, *box)]
        synthetic = bool(table.meta.get("synthetic"))
        charts.append(Chart(in_words(table.columns[column]), x, y, marks, size=size, synthetic=synthetic))
    return charts


def _box(place: int, low: float, first: float, median: float, third: float, high: float) -> list[Mark]:
    return [
        Line([low, high], [place, place], colour_of(place)),
        Area((first, third), (place - 0.3, place + 0.3), colour_of(place)),
        Line([median, median], [place - 0.36, place + 0.36], width=2),
    ]
