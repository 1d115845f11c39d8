"""Steps on what lies between the channels: tangent space, CSP and xDAWN.

Above ``exact_up_to``, two Cholesky factors take the place of an eigendecomposition. The approximation follows
the logarithm over a thousandfold range of eigenvalues around each matrix's own level, and levels off outside.
Its reference is the mean of the training matrices at equal trace, shrunk half way to the identity.

Above ``reduce_above``, xDAWN's filters are rotated into no more rows than there are channels, and the
responses into no more than there are samples. The shrinkage is then estimated for the smaller matrix.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_choice, require_int
from eeg_torch.functional.matrices import (
    approximate_tangent_vectors,
    contrasting_filters,
    entries,
    from_entries,
    mapped,
    oas_share,
    plus_identity,
    riemann_mean,
    shrunk,
    tangent_vectors,
    traces,
    whitener,
)
from eeg_torch.models.base import STEPS, Step, TrainingRows
from eeg_torch.models.classes import class_means, present_classes
from eeg_torch.models.structure import matrices_at, matrix_names, required_matrices, signal_channels
from eeg_torch.runtime.chunks import in_chunks

_LEAST_SHRINKAGE = 1e-9  # keeps a filter out of the direction that an average reference empties
# Whitening by the plain mean of many channels raises the directions that hold only noise, and scores lower.
_REFERENCE_SHRINKAGE = 0.5


@STEPS.register("tangent_space")
class TangentSpace(Step):
    """Each covariance matrix as a vector at the Riemannian mean of up to ``mean_rows`` training rows.

    Other columns are dropped. Matrices of more than ``exact_up_to`` channels take a rational approximation of
    the logarithm, at their shrunk arithmetic mean.
    """

    reads, is_supervised = "covariances", False
    places: Tensor
    whiteners: Tensor  # (matrix, channel, channel)
    # The approximation keeps these in place of the whiteners.
    reference: Tensor
    root: Tensor
    centre: Tensor  # (matrix, entry)

    def __init__(self, mean_rows: int | None = None, exact_up_to: int | None = None) -> None:
        super().__init__()
        self.mean_rows = mean_rows if mean_rows is None else require_int("mean_rows", mean_rows)
        self.exact_up_to = exact_up_to if exact_up_to is None else require_int("exact_up_to", exact_up_to)

    def fit(self, rows: TrainingRows) -> None:
        self.fit_transform(rows)

    @torch.no_grad()
    def fit_transform(self, rows: TrainingRows) -> Tensor:
        self.register_buffer("places", required_matrices(rows, "tangent_space"))
        if not self._is_exact():
            return self._fit_approximation(rows.features)
        some = rows.features[:: -(-len(rows.features) // (self.mean_rows or len(rows.features)))]
        mean = riemann_mean(matrices_at(some, self.places), 1e-3 if len(some) == len(rows.features) else 0.2)
        self.register_buffer("whiteners", whitener(mean))
        return self(rows.features)

    def forward(self, features: Tensor) -> Tensor:
        if not self._is_exact():
            return self._centred(self._approximate(features), self._traces(features) > 0)

        def vectors(chunk: Tensor) -> Tensor:
            return tangent_vectors(matrices_at(chunk, self.places), self.whiteners).flatten(1)

        return in_chunks(vectors, features, bytes_each=48 * self.places.numel())

    def _is_exact(self) -> bool:
        return self.exact_up_to is None or math.isqrt(2 * self.places.shape[1]) <= self.exact_up_to

    def _fit_approximation(self, features: Tensor) -> Tensor:
        # Each row counts alike in the mean, whatever its power. A wholly flat one does not count.
        powers = self._traces(features)
        has_signal = powers > 0
        sums = torch.where(has_signal, 1 / powers, 0).T @ features
        mean = from_entries(sums.gather(1, self.places))
        mean = plus_identity(mean, (~has_signal.any(0)).to(mean.dtype))
        self.register_buffer("reference", shrunk(mean / traces(mean)[:, None, None], _REFERENCE_SHRINKAGE))
        self.register_buffer("root", mapped(self.reference, torch.sqrt))
        vectors = self._approximate(features).mul_(has_signal.unsqueeze(-1))
        self.register_buffer("centre", vectors.sum(0) / has_signal.sum(0).clamp(min=1).unsqueeze(-1))
        return self._centred(vectors, has_signal)

    def _traces(self, features: Tensor) -> Tensor:
        """(row, matrix)."""
        return features[:, from_entries(self.places).diagonal(dim1=-2, dim2=-1)].sum(-1)

    def _approximate(self, features: Tensor) -> Tensor:
        """(row, matrix, entry)."""

        def vectors(chunk: Tensor) -> Tensor:
            return approximate_tangent_vectors(matrices_at(chunk, self.places), self.reference, self.root)

        return in_chunks(vectors, features, bytes_each=80 * self.places.numel(), parallel=True)

    def _centred(self, vectors: Tensor, has_signal: Tensor) -> Tensor:
        """In place. A wholly flat row counts as the mean."""
        return vectors.sub_(self.centre).mul_(has_signal.unsqueeze(-1)).flatten(1)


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
    Many classes have more filters than channels, and more responses than samples. Covariances of more than
    ``reduce_above`` rows are then taken within the span of each, which loses nothing.
    """

    reads = "signals"
    weights: Tensor  # (filter, channel)
    responses: Tensor  # (filter, time)

    def __init__(
        self, filters: int = 2, output: str = "covariances", reduce_above: int | None = None
    ) -> None:
        super().__init__()
        self.filters = require_int("The filters of xdawn", filters)
        self.output = require_choice("output of xdawn:", output, ("covariances", "signals"))
        self.reduce_above = (
            reduce_above if reduce_above is None else require_int("reduce_above", reduce_above)
        )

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
        weights, responses = filters.flatten(0, 1), (filters @ responses).flatten(0, 1)
        if self.output == "covariances" and 2 * len(weights) > (self.reduce_above or math.inf):
            weights, responses = _within_span(weights), _within_span(responses)
        self.register_buffer("weights", weights.to(rows.features.dtype))
        self.register_buffer("responses", responses.to(rows.features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        signals = self.weights @ features.unflatten(1, (self.weights.shape[1], self.responses.shape[1]))
        if self.output == "signals":
            return signals.flatten(1)
        matrices = _covariances(torch.cat([self.responses.expand(len(signals), -1, -1), signals], 1))
        return entries(shrunk(matrices, oas_share(matrices, signals.shape[-1])))

    def names(self, columns: Sequence[str]) -> Sequence[str]:
        size = len(self.responses) + len(self.weights)
        return matrix_names(size, "xdawn") if self.output == "covariances" else ()


def _within_span(rows: Tensor) -> Tensor:
    """The rows, rotated so that no more are left than there are columns."""
    return torch.linalg.qr(rows, mode="r").R if len(rows) > rows.shape[1] else rows


def _covariances(signals: Tensor) -> Tensor:
    centred = signals - signals.mean(-1, keepdim=True)
    return centred @ centred.mT / signals.shape[-1]
