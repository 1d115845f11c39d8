"""Box plots of the features that differ most between the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch

from eeg_torch.evaluation.report.chart import Area, Chart, Line, Mark, colour_of, name_axis, number_axis
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.steps.univariate import anova_f

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def telling_columns(table: FeatureTable, classes: Sequence[str], count: int = 6) -> list[int]:
    """The places of the columns with the highest ANOVA F. It sees every row, so it must feed no score."""
    labels = torch.tensor(pd.Index(list(classes)).get_indexer(table.rows["label"]), dtype=torch.int64)
    features = table.features.detach().cpu()
    rows = TrainingRows(features, labels, torch.arange(len(labels)), len(classes), seed=0)
    return anova_f(rows).argsort(descending=True, stable=True)[:count].tolist()


def box_charts(table: FeatureTable, classes: Sequence[str], columns: Sequence[int]) -> list[Chart]:
    """A box spans the quartiles of a class, and its whiskers the 5th to the 95th percentile."""
    values = table.features[:, list(columns)].detach().cpu().double().numpy()
    members = {place: (table.rows["label"] == name).to_numpy() for place, name in enumerate(classes)}
    quantiles = {
        place: np.quantile(values[own], _QUANTILES, axis=0) for place, own in members.items() if own.any()
    }
    extremes = np.concatenate(list(quantiles.values()))
    charts = []
    for position, column in enumerate(columns):
        marks: list[Mark] = []
        for place, own in quantiles.items():
            low, first, median, third, high = own[:, position]
            marks += [
                Line([low, high], [place, place], colour_of(place)),
                Area((first, third), (place - 0.3, place + 0.3), colour_of(place)),
                Line([median, median], [place - 0.36, place + 0.36], width=2),
            ]
        x = number_axis("", extremes[:, position].min(), extremes[:, position].max())
        y = name_axis("", classes, downward=True)
        size = (340, 60 + max(90, 22 * len(classes)))
        synthetic = bool(table.meta.get("synthetic"))
        charts.append(Chart(table.columns[column], x, y, marks, size=size, synthetic=synthetic))
    return charts
