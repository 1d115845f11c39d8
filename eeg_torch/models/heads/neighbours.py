"""Exact nearest neighbours that do not depend on the batch."""

import torch
from torch import Tensor

from eeg_torch.functional.dispatch import use_cpu_path
from eeg_torch.functional.precision import full_precision
from eeg_torch.models.chunks import in_chunks

_SPARE_CANDIDATES = 4
_ROWS_FOR_CENTRE = 128
_FEWEST_QUERIES_A_PRODUCT = 64


def nearest_neighbours(queries: Tensor, references: Tensor, k: int) -> Tensor:
    """(query, k) indices by Euclidean distance, nearest first; equally near rows keep their order."""
    queries, references = queries.detach(), references.detach()
    if use_cpu_path(queries) and len(references) > k + _SPARE_CANDIDATES:
        return _by_shortlist(queries, references, k)
    return _by_every_distance(queries, references, k)


def _distances(queries: Tensor, references: Tensor) -> Tensor:
    # From differences: the matrix product that cdist uses for larger batches cancels catastrophically.
    return torch.cdist(queries.double(), references.double(), compute_mode="donot_use_mm_for_euclid_dist")


def _by_every_distance(queries: Tensor, references: Tensor, k: int) -> Tensor:
    references = references.double()

    def search(chunk: Tensor) -> Tensor:
        return _distances(chunk, references).argsort(dim=1, stable=True)[:, :k].clone()

    return in_chunks(search, queries, 32 * len(references))


def _by_shortlist(queries: Tensor, references: Tensor, k: int) -> Tensor:
    """A matrix product gives a floor under every squared distance; only the lowest few are measured.

    A query is settled when its k-th distance lies below the floor of all rows left out. The others,
    such as those with many equally near rows, are measured against every row.
    """
    n_columns, n_candidates = references.shape[1], k + _SPARE_CANDIDATES
    limits = torch.finfo(references.dtype)
    # Rounding moves |q|² + |r|² − 2 q·r by less than this share of |q|² + |r|².
    shrink = 1 - 2 * (n_columns + 8) * limits.eps
    centre = references[:: max(1, len(references) // _ROWS_FOR_CENTRE)].median(0).values
    centred = references - centre
    norms = torch.linalg.vector_norm(centred, dim=1).square() * shrink
    if not norms.max() < limits.max / 8:
        return _by_every_distance(queries, references, k)

    def search(chunk: Tensor) -> Tensor:
        moved = chunk - centre
        floors, candidates = torch.addmm(norms, moved, centred.T, alpha=-2).topk(n_candidates, largest=False)
        candidates = candidates.sort(1).values
        distances, order = _distances(chunk.unsqueeze(1), references[candidates]).squeeze(1).sort(stable=True)
        floor = floors[:, -1] + moved.square().sum(1) * shrink - n_columns * limits.tiny
        settled = floor.isfinite() & (distances[:, k - 1].square() < floor)
        return torch.where(settled.unsqueeze(1), candidates.gather(1, order[:, :k]), -1)

    bytes_each = references.element_size() * len(references) + 12 * n_candidates * n_columns
    with full_precision():
        nearest = in_chunks(search, queries, bytes_each, at_least=_FEWEST_QUERIES_A_PRODUCT)
    if (unsettled := nearest[:, 0] < 0).any():
        nearest[unsettled] = _by_every_distance(queries[unsettled], references, k)
    return nearest
