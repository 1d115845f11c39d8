"""Features, steps and a head as one scikit-learn classifier."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from eeg_torch.data.sets.memory import is_bare
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.features.interop.checks import checked_signals
from eeg_torch.models.overflow import naming_overflow
from eeg_torch.registry import Spec, given
from eeg_torch.workflows.budget import running
from eeg_torch.workflows.keywords import settings_of
from eeg_torch.workflows.predict import predict
from eeg_torch.workflows.settings import TrainSettings
from eeg_torch.workflows.train import labelled_rows, training_networks


class EEGClassifier(ClassifierMixin, BaseEstimator):
    """(row, channel, time) or (row, time) in µV, or MNE Epochs, to classes.

    The parameters are keys of ``et.train``, and None leaves one to ``experiment`` or to its default. A search
    reaches into them as ``head__k`` or ``features__wavelet``. With ``window``, a row gets the mean
    probabilities of its windows. ``model_`` is the fitted ``Model``.
    """

    kernels: str | None = None  # An estimator that an earlier release pickled has none of its own.
    _rates: Sequence[float] = ()  # of the signals in ``fit``, before any resampling

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Sequence[str] | None = None,
        experiment: str | None = None,
        features: Spec | None = None,
        steps: Sequence[Spec] | None = None,
        head: Spec | None = None,
        tune: Mapping[str, Any] | None = None,
        window: Mapping[str, Any] | None = None,
        resample: float | None = None,
        filter: Mapping[str, Any] | None = None,
        trainer: Mapping[str, Any] | None = None,
        seed: int = 0,
        device: str = "auto",
        memory_mb: float = 512,
        kernels: str | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.channels = channels
        self.experiment = experiment
        self.features = features
        self.steps = steps
        self.head = head
        self.tune = tune
        self.window = window
        self.resample = resample
        self.filter = filter
        self.trainer = trainer
        self.seed = seed
        self.device = device
        self.memory_mb = memory_mb
        self.kernels = kernels

    def set_params(self, **params: Any) -> Self:
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        for key, value in nested.items():
            name, _, option = key.partition("__")
            own = getattr(self, name, None)
            options = {"name": own} if isinstance(own, str) else deepcopy(dict(own or {}))
            super().set_params(**{name: options | {option.replace("__", "."): value}})
        return self

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """``groups`` stay whole in the inner folds of tuning, selection and early stopping."""
        signals = self._rows(X, fitting=True)
        if y is None:
            raise EEGTorchError("EEGClassifier requires y to be passed, but the target y is None.")
        labels = column_or_1d(y, warn=True)
        check_classification_targets(labels)
        classes = np.unique(labels)
        if len(classes) < 2:
            raise EEGTorchError("Training needs two classes or more, and y has one class.")
        keys = given(self.get_params())
        settings = settings_of(TrainSettings, "train", keys, signals, labels, groups)
        if settings.detection is not None:
            raise EEGTorchError("A detector classifies no rows alone. Train it with et.train.")
        with running(settings):
            rows = labelled_rows(settings)
            with naming_overflow(rows.table), training_networks(settings, rows) as notes:
                # On the CPU, so that a pickle holds no tensor on a GPU.
                self.model_ = rows.fit(settings.pipeline, settings.seed)[0].cpu()
        self.model_.notes |= notes
        self.classes_ = classes
        self._rates = sorted({own[1] for own in rows.table.meta["conditions"].values()})
        if not is_bare(X):
            self.n_features_in_ = len(self.model_.channels)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        check_is_fitted(self)
        signals = self._rows(X, fitting=False)
        keys: dict[str, Any] = given(
            {"device": self.device, "memory_mb": self.memory_mb, "kernels": self.kernels}
        )
        if is_bare(signals):
            keys["sfreq"] = self.sfreq or self._rate_of_arrays()
        lines = predict(self.model_, signals, progress=False, channels=self.channels, **keys)
        by_row = lines.groupby("recording", sort=False)[[f"p_{name}" for name in self.model_.classes]]
        probabilities = by_row.mean().to_numpy(np.float64)
        return probabilities / probabilities.sum(1, keepdims=True)

    def predict(self, X: Any) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _rate_of_arrays(self) -> float:
        rates = self._rates or [self.model_.sfreq]
        if len(rates) > 1:
            raise EEGTorchError("The fit saw several rates, and an array states none. Set sfreq to its rate.")
        if self.resample is not None:
            warn(f"An array states no rate, and is taken to be at {rates[0]:g} Hz. Set sfreq to say which.")
        return rates[0]

    def _rows(self, X: Any, fitting: bool) -> Any:
        return checked_signals(self, X, fitting) if is_bare(X) else X
