"""Distances between rows, in float64 and with no table of their differences."""

import math

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, add
from eeg_torch.runtime.cpu.loops import Loop


def listed_distances(queries: Tensor, references: Tensor, listed: Tensor) -> Tensor:
    result = np.empty(listed.shape)
    _measure(*(own.contiguous().numpy(force=True) for own in (queries, references, listed)), result)
    return torch.from_numpy(result)


@Loop
def _measure(queries: Array, references: Array, listed: Array, result: Array) -> None:
    for row in range(len(queries)):
        for place in range(listed.shape[1]):
            query, reference, total = queries[row], references[listed[row, place]], 0.0
            for i in range(len(query)):
                difference = np.float64(query[i]) - np.float64(reference[i])
                total = add(total, difference * difference)
            result[row, place] = math.sqrt(total)


def weighted_squares(
    features: Tensor, centre: Tensor, gain: Tensor, means: Tensor, weights: Tensor
) -> Tensor:
    result = np.empty((len(features), len(means)))
    _weigh(*(own.contiguous().numpy(force=True) for own in (features, centre, gain, means, weights)), result)
    return torch.from_numpy(result)


@Loop
def _weigh(features: Array, centre: Array, gain: Array, means: Array, weights: Array, result: Array) -> None:
    for row in range(len(features)):
        for label in range(len(means)):
            values, mean, weight, total = features[row], means[label], weights[label], 0.0
            for i in range(len(values)):
                deviation = (values[i] - centre[i]) * gain[i] - mean[i]
                total = add(total, deviation * deviation * weight[i])
            result[row, label] = total
