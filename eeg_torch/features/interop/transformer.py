"""The extractor as a scikit-learn transformer."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from eeg_torch.data.channels import default_names
from eeg_torch.data.formats.through_mne import is_mne_object
from eeg_torch.data.reading import read
from eeg_torch.devices import choose_device
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.interop.checks import checked_signals
from eeg_torch.features.presets import load_preset
from eeg_torch.runtime.memory import DEFAULT_MEMORY_MB


class FeatureTransformer(TransformerMixin, BaseEstimator):
    """(row, channel, time) or (row, time) in µV, or MNE Epochs, to a (row, feature) array.

    ``features`` is a preset's name or an extractor's spec. A preset's ``knobs``, such as ``q=3``, are
    parameters like the others, so a grid search can turn them. Epochs bring their own rate and channels.
    ``fit`` learns only the input's shape.
    """

    def __init__(
        self,
        features: str | Mapping[str, Any] = "dwt",
        sfreq: float | None = None,
        *,
        channels: Sequence[str] | None = None,
        device: str = "cpu",
        memory_mb: float = DEFAULT_MEMORY_MB,
        **knobs: Any,
    ) -> None:
        self.features = features
        self.sfreq = sfreq
        self.channels = channels
        self.device = device
        self.memory_mb = memory_mb
        self._knobs = knobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep), **self._knobs}

    def set_params(self, **params: Any) -> Self:
        own = {name: params.pop(name) for name in super().get_params(deep=False) if name in params}
        super().set_params(**own)
        self._knobs = self._knobs | params
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        signal, sfreq, channels = self._signals(X, self.sfreq, self.channels, fitting=True)
        self.extractor_ = Extractor(self._spec(), sfreq, self.memory_mb)
        self.channels_ = channels
        self.samples_ = signal.shape[-1]
        self.columns_ = self.extractor_.columns(channels, self.samples_)
        return self

    def transform(self, X: Any) -> NDArray[np.floating[Any]]:
        check_is_fitted(self)
        signal, sfreq, channels = self._signals(X, self.extractor_.sfreq, self.channels_, fitting=False)
        samples = signal.shape[-1]
        if samples != self.samples_ and self.extractor_.columns(channels, samples) != self.columns_:
            raise EEGTorchError(
                f"Rows of {samples} samples give other features than the {self.samples_} of fit. "
                "Cut all rows to one length."
            )
        # Built afresh, so that a pickle holds no tensor on a GPU.
        extractor = Extractor(self.extractor_.spec, sfreq, self.memory_mb).to(choose_device(str(self.device)))
        features = extractor(signal).detach().cpu()
        return features.to(torch.promote_types(features.dtype, torch.float32)).numpy()

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        check_is_fitted(self)
        return np.array(self.columns_, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _spec(self) -> Mapping[str, Any]:
        if isinstance(self.features, str):
            return load_preset(self.features, self._knobs)
        if self._knobs:
            raise EEGTorchError(f"'{next(iter(self._knobs))}' is a preset's knob, and features is a spec.")
        return self.features

    def _signals(
        self, x: Any, sfreq: float | None, channels: Sequence[str] | None, fitting: bool
    ) -> tuple[Tensor, float, list[str]]:
        """(row, channel, time), with its rate and channels."""
        if isinstance(channels, str):
            raise EEGTorchError(f"channels is a list of names, such as ['C3', 'C4'], not {channels!r}.")
        # scikit-learn's splitters hand Epochs on as a list of single ones.
        pieces = x if isinstance(x, list | tuple) else [x]
        if len(pieces) and is_mne_object(pieces[0]):
            first, sfreq, names = _epochs(pieces[0], sfreq, channels)
            if fitting:
                self.n_features_in_ = len(names)
            return (
                torch.cat([first, *(_epochs(piece, sfreq, names)[0] for piece in pieces[1:])]),
                sfreq,
                names,
            )
        if sfreq is None:
            raise EEGTorchError(
                "An array states no rate. Give it in Hz, as in FeatureTransformer(sfreq=256)."
            )
        signal = checked_signals(self, x, fitting)
        count = signal.shape[1]
        names = default_names(count) if channels is None else list(channels)
        if len(names) != count:
            raise EEGTorchError(f"The input has {count} channels, not the {len(names)} of {names}.")
        return signal, sfreq, names


def _epochs(
    epochs: Any, sfreq: float | None, channels: Sequence[str] | None
) -> tuple[Tensor, float, list[str]]:
    if not hasattr(epochs, "event_id"):
        raise EEGTorchError("A Raw has no rows. Cut it first, with mne.make_fixed_length_epochs.")
    if sfreq is not None and not math.isclose(epochs.info["sfreq"], sfreq, rel_tol=1e-6):
        raise EEGTorchError(
            f"The Epochs are sampled at {epochs.info['sfreq']:g} Hz, not {sfreq:g} Hz. Resample them first."
        )
    recording = read(epochs, channels=None if channels is None else list(channels))
    signal = recording.signal.unflatten(1, (-1, len(epochs.times))).transpose(0, 1)
    return signal, recording.sfreq, recording.channels
