"""Steps on what lies between the channels: tangent space, CSP and xDAWN."""

from collections.abc import Sequence

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_choice, require_int
from eeg_torch.functional.matrices import (
    contrasting_filters,
    entries,
    from_entries,
    oas_share,
    riemann_mean,
    shrunk,
    tangent_vectors,
    whitener,
)
from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.classes import class_means, present_classes
from eeg_torch.models.structure import matrices_at, matrix_names, required_matrices, signal_channels
from eeg_torch.runtime.chunks import in_chunks

_LEAST_SHRINKAGE = 1e-9  # keeps a filter out of the direction that an average reference empties


@STEPS.register("tangent_space")
class TangentSpace(Step):
    """Each covariance matrix as a vector at the Riemannian mean of up to ``mean_rows`` training rows.

    Other columns are dropped.
    """

    reads, is_supervised = "covariances", False
    places: Tensor
    whiteners: Tensor

    def __init__(self, mean_rows: int | None = None) -> None:
        super().__init__()
        self.mean_rows = mean_rows if mean_rows is None else require_int("mean_rows", mean_rows)

    def fit(self, rows: TrainingRows) -> None:
        self.register_buffer("places", required_matrices(rows, "tangent_space"))
        some = rows.features[:: -(-len(rows.features) // (self.mean_rows or len(rows.features)))]
        mean = riemann_mean(matrices_at(some, self.places), 1e-3 if len(some) == len(rows.features) else 0.2)
        self.register_buffer("whiteners", whitener(mean))

    def forward(self, features: Tensor) -> Tensor:
        def vectors(chunk: Tensor) -> Tensor:
            return tangent_vectors(matrices_at(chunk, self.places), self.whiteners).flatten(1)

        return in_chunks(vectors, features, bytes_each=48 * self.places.numel())


@STEPS.register("csp")
class CommonSpatialPatterns(Step):
    """The log variance through the ``filters`` of each matrix whose variance differs most between classes.

    With more than two classes, each gets that many against the rest.
    """

    reads = "covariances"
    places: Tensor
    weights: Tensor  # (matrix, filter, channel)

    def __init__(self, filters: int = 4) -> None:
        super().__init__()
        self.filters = require_int("The filters of csp", filters)

    def fit(self, rows: TrainingRows) -> None:
        self.register_buffer("places", required_matrices(rows, "csp"))
        means = class_means(rows.features[:, self.places].flatten(1).double(), rows.labels, rows.n_classes)
        means = means[present_classes(rows.labels, rows.n_classes)].unflatten(1, self.places.shape)
        own = shrunk(from_entries(means), _LEAST_SHRINKAGE)
        rest = (own.sum(0) - own) / max(1, len(own) - 1)
        chosen = slice(1 if len(own) == 2 else None)
        ratios, filters = contrasting_filters(own[chosen], (own + rest)[chosen])
        best = (ratios - 0.5).abs().argsort(dim=-1, descending=True, stable=True)[..., : self.filters]
        weights = filters.take_along_dim(best.unsqueeze(-1), -2).transpose(0, 1).flatten(1, 2)
        self.register_buffer("weights", weights.to(rows.features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        variances = (self.weights @ matrices_at(features, self.places) * self.weights).sum(-1)
        return torch.where(variances > 0, variances, 0.5).log().flatten(1)  # a flat row favours no class


@STEPS.register("xdawn")
class Xdawn(Step):
    """The ``filters`` of each class that raise its mean response most above the signal.

    ``output`` is the filtered ``signals``, or their ``covariances`` together with the filtered responses.
    """

    reads = "signals"
    weights: Tensor  # (filter, channel)
    responses: Tensor  # (filter, time)

    def __init__(self, filters: int = 2, output: str = "covariances") -> None:
        super().__init__()
        self.filters = require_int("The filters of xdawn", filters)
        self.output = require_choice("output of xdawn:", output, ("covariances", "signals"))

    def fit(self, rows: TrainingRows) -> None:
        if (channels := signal_channels(rows.columns)) is None:
            raise EEGTorchError("xdawn needs the signal itself. Use features=raw, with no step before it.")
        means = class_means(rows.features, rows.labels, rows.n_classes)
        responses = means[present_classes(rows.labels, rows.n_classes)].unflatten(1, (channels, -1)).double()
        joined = rows.features.unflatten(1, (channels, -1)).transpose(0, 1).flatten(1).double()
        _, filters = contrasting_filters(
            _covariances(responses), shrunk(_covariances(joined), _LEAST_SHRINKAGE)
        )
        filters = torch.nn.functional.normalize(filters.flip(-2)[:, : self.filters], dim=-1)
        self.register_buffer("weights", filters.flatten(0, 1).to(rows.features.dtype))
        self.register_buffer("responses", (filters @ responses).flatten(0, 1).to(rows.features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        signals = self.weights @ features.unflatten(1, (self.weights.shape[1], self.responses.shape[1]))
        if self.output == "signals":
            return signals.flatten(1)
        matrices = _covariances(torch.cat([self.responses.expand_as(signals), signals], 1))
        return entries(shrunk(matrices, oas_share(matrices, signals.shape[-1])))

    def names(self, columns: Sequence[str]) -> Sequence[str]:
        return matrix_names(2 * len(self.weights), "xdawn") if self.output == "covariances" else ()


def _covariances(signals: Tensor) -> Tensor:
    centred = signals - signals.mean(-1, keepdim=True)
    return centred @ centred.mT / signals.shape[-1]
