"""What the transforms accept as a signal."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.runtime.memory import is_out_of_memory
from eeg_torch.runtime.precision import full_precision

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")
_NOT_A_SIGNAL = "A signal is a tensor or array of real numbers whose last axis is time"


def as_signal(x: Tensor | ArrayLike) -> Tensor:
    """``x`` as a float ``(..., time)`` tensor; integers and lists of Python numbers become float32."""
    signal = x if isinstance(x, Tensor) else _from_tensors(x) if _holds_tensors(x) else _from_array(x)
    if signal.is_complex() or signal.ndim == 0:
        raise EEGTorchError(f"{_NOT_A_SIGNAL}, not {signal.dtype} of shape {tuple(signal.shape)}.")
    return signal if signal.is_floating_point() else signal.float()


def _holds_tensors(x: object) -> bool:
    return (
        isinstance(x, list | tuple)
        and len(x) > 0
        and all(isinstance(part, Tensor) or _holds_tensors(part) for part in x)
    )


def _from_tensors(parts: Any) -> Tensor:
    try:
        return torch.stack([part if isinstance(part, Tensor) else _from_tensors(part) for part in parts])
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise
        raise EEGTorchError(f"{_NOT_A_SIGNAL}, with rows of equal length on one device: {error}") from error


def _from_array(x: ArrayLike) -> Tensor:
    if hasattr(x, "get_data") and hasattr(x, "info"):
        warn(
            "MNE's samples are taken here as they are, in volts and with every channel, where µV are "
            "expected. Pass get_data(picks='eeg', units='uV'), or use et.extract, which converts them."
        )
    try:
        array = np.asarray(x)
        if isinstance(x, list | tuple) and array.size and type(_first_number(x)) in (int, float):
            array = array.astype(np.float32, casting="same_kind")
        shareable = array.flags.writeable and array.dtype.isnative
        if not shareable or any(step < 0 or step % array.itemsize for step in array.strides):
            array = np.array(array, dtype=array.dtype.newbyteorder("="), order="C")
        return torch.from_numpy(array)
    except (TypeError, ValueError, RuntimeError) as error:
        raise EEGTorchError(f"{_NOT_A_SIGNAL}, with rows of equal length: {error}") from error


def _first_number(nested: Any) -> Any:
    return _first_number(nested[0]) if isinstance(nested, list | tuple) else nested


def widened(x: Tensor) -> Tensor:
    return x if x.dtype == torch.float64 else x.float()


def signal_transform(
    function: Callable[Concatenate[Tensor, _Options], _Result],
) -> Callable[Concatenate[Tensor | ArrayLike, _Options], _Result]:
    """Give ``function`` a float32 or float64 signal, in full precision.

    Its result, a tensor or a list of them, goes back in the float dtype of the input.
    """

    @wraps(function)
    def transform(x: Tensor | ArrayLike, *args: _Options.args, **kwargs: _Options.kwargs) -> Any:
        signal = as_signal(x)
        if not signal.shape[-1]:
            raise EEGTorchError(f"The signal has no samples: its shape is {tuple(signal.shape)}, time last.")
        with full_precision():
            result: Any = function(widened(signal), *args, **kwargs)
        if isinstance(result, Tensor):
            return result.to(signal.dtype)
        return [part.to(signal.dtype) for part in result]

    return transform


def as_bands(bands: Sequence[Tensor | ArrayLike]) -> tuple[list[Tensor], torch.dtype]:
    """The input of an inverse transform in float32 or float64, and the dtype that its result takes."""
    if not isinstance(bands, list | tuple) or len(bands) < 2:
        raise EEGTorchError(
            "An inverse transform takes the list of two or more bands that the transform gave."
        )
    signals = [as_signal(band) for band in bands]
    if len({(band.shape[:-1], band.dtype, band.device) for band in signals}) > 1:
        found = "; ".join(f"{tuple(band.shape)} {band.dtype} on {band.device}" for band in signals)
        raise EEGTorchError(f"The bands must share their leading axes, dtype and device. Found: {found}.")
    return [widened(band) for band in signals], signals[0].dtype


def offset_of(x: Tensor) -> Tensor:
    """A level ``(..., 1)`` to take off before a linear filter, and to add to its result.

    One of the signal's own samples serves: unlike a mean, it leaves a constant exactly zero.
    """
    return x.detach().narrow(-1, x.shape[-1] // 2, 1).nan_to_num(0.0, 0.0, 0.0)
