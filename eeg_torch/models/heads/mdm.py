"""The minimum distance to the mean."""

import torch
from torch import Tensor

from eeg_torch.functional.matrices import riemann_mean, tangent_vectors, whitener
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import present_classes, softmax_over
from eeg_torch.models.structure import matrices_at, required_matrices
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights
from eeg_torch.runtime.chunks import in_chunks


@HEADS.register("mdm")
class MDM(Head):
    """A softmax of minus the squared Riemannian distances to each class's mean, summed over the matrices."""

    reads = "covariances"
    places: Tensor
    whiteners: Tensor  # (class, matrix, channel, channel)
    priors: Tensor
    present: Tensor

    def __init__(self, class_weight: ClassWeight = None) -> None:
        super().__init__()
        self.class_weight = check_class_weight(class_weight)

    def fit(self, rows: TrainingRows) -> None:
        self.register_buffer("places", required_matrices(rows, "head=mdm"))
        self.register_buffer("present", present_classes(rows.labels, rows.n_classes))
        # The means take no notice of a class's size, so they are balanced already.
        given = None if self.class_weight == "balanced" else self.class_weight
        self.register_buffer("priors", class_weights(given, rows).log())
        matrices = matrices_at(rows.features, self.places)
        members = [matrices[rows.labels == label] for label in range(rows.n_classes)]
        means = [riemann_mean(own if len(own) else matrices[:1]) for own in members]
        self.register_buffer("whiteners", whitener(torch.stack(means)))

    def forward(self, features: Tensor) -> Tensor:
        def distances(chunk: Tensor) -> Tensor:
            vectors = tangent_vectors(matrices_at(chunk, self.places).unsqueeze(1), self.whiteners)
            return vectors.square().sum((-2, -1))

        found = in_chunks(distances, features, bytes_each=24 * self.whiteners.numel())
        return softmax_over(self.priors - found, self.present)
