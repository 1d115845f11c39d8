"""Which way a matrix lies.

Where nothing else tells, the long side of a matrix is time if the short side is at most 64 and at most an
eighth of it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.data.channels import default_names
from eeg_torch.data.formats.contents import Contents, require_few_channels
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import epoch_stretches
from eeg_torch.data.selection import required_rate
from eeg_torch.errors import EEGTorchError

_AXES = ("channel", "epoch", "time")
# Unasked, the long side is taken for time only where the other is too short to be.
_MOST_CHANNELS_ASSUMED = 64
_LEAST_RATIO_ASSUMED = 8


def axes_of(
    name: object, shape: tuple[int, ...], options: ReadOptions, channels: int | None = None
) -> list[str]:
    """Each axis by name, which may be empty at length 1. ``channels`` is their number, if known."""
    size = " × ".join(map(str, shape))
    if options.layout is not None and len(axes := options.layout.split("_")) == len(shape):
        return axes
    if sum(length > 1 for length in shape) <= 1:
        return ["time" if axis == np.argmax(shape) else "" for axis in range(len(shape))]
    if options.layout is not None or len(shape) > len(_AXES):
        raise EEGTorchError(
            f"{name} holds a {size} array, and data.layout must name each of at most three axes."
        )
    if len(shape) == 3:
        raise EEGTorchError(
            f"{name} holds a {size} array. Name its axes with data.layout, "
            "such as epoch_channel_time or channel_time_epoch."
        )
    short, long = sorted(shape)
    channels = len(options.channel_names) if options.channel_names else channels
    if channels in shape and short < long:
        return ["channel", "time"] if shape[0] == channels else ["time", "channel"]
    if short <= _MOST_CHANNELS_ASSUMED and long >= _LEAST_RATIO_ASSUMED * short:
        return ["channel", "time"] if shape[0] == short else ["time", "channel"]
    raise EEGTorchError(
        f"{name} holds a {size} matrix, and which way it lies is unclear. Give data.layout=time_channel if a "
        "column is a channel, channel_time if a row is one, or epoch_time if a row is an epoch."
    )


def matrix_contents(
    name: object,
    array: Callable[[], NDArray[Any]],
    options: ReadOptions,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
) -> Contents:
    """``array`` is called for each read, so that a memory map gives its pages back."""
    shape, dtype = array().shape, array().dtype
    if dtype.kind not in "iuf":
        raise EEGTorchError(f"{name} holds values of type {dtype}, and a signal is real numbers.")
    if not shape or 0 in shape:
        raise EEGTorchError(f"{name} holds no samples.")
    axes = axes_of(name, shape, options, len(channels) if channels else None)
    count, epochs, samples = (shape[axes.index(axis)] if axis in axes else 1 for axis in _AXES)
    order = [axes.index(axis) for axis in _AXES if axis in axes]
    order += [position for position, axis in enumerate(axes) if not axis]
    require_few_channels(name, count, " Check data.layout.")
    if channels and len(channels) != count:
        raise EEGTorchError(
            f"{name} names {len(channels)} channels but seems to hold {count}. Check data.layout."
        )

    def fetch(picks: list[int], start: int, stop: int) -> NDArray[Any]:
        values = np.asarray(array()).transpose(order).reshape(count, epochs, samples)
        if epochs == 1:
            return values[picks, 0, start:stop]
        first, end = start // samples, -(-stop // samples)
        joined = values[picks, first:end].reshape(len(picks), -1)
        return joined[:, start - first * samples : stop - first * samples]

    seconds = samples / (sfreq or required_rate(options, str(name)))
    stretches = epoch_stretches(samples, [epoch * seconds for epoch in range(epochs)])
    return Contents(
        list(channels or default_names(count)), [None] * count, [sfreq] * count, fetch, lambda _: stretches
    )
