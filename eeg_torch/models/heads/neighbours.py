"""Exact nearest neighbours that do not depend on the batch."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.functional.products import matmul
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.operations import operation
from eeg_torch.runtime.precision import full_precision

_SPARE_CANDIDATES = 4
_ROWS_FOR_CENTRE = 15
_QUERIES_A_PRODUCT = 256
_FEWEST_BYTES_A_CHUNK, _BYTES_WORTH_SHARING, _BYTES_AT_ONCE = 2**22, 2**25, 2**28
_BLOCK = 16


def nearest_neighbours(queries: Tensor, references: Tensor, k: int) -> Tensor:
    """(query, k) indices by Euclidean distance, nearest first; equally near rows keep their order."""
    queries, references = queries.detach(), references.detach().contiguous()
    if len(queries) and len(references) >= _BLOCK * (k + _SPARE_CANDIDATES):
        return _by_shortlist(queries, references, k)
    return _by_every_distance(queries, references, k)


def _distances(queries: Tensor, references: Tensor) -> Tensor:
    # From differences: the matrix product that cdist uses for larger batches cancels catastrophically.
    return torch.cdist(queries.double(), references.double(), compute_mode="donot_use_mm_for_euclid_dist")


@operation
def _listed_distances(queries: Tensor, references: Tensor, listed: Tensor) -> Tensor:
    """In float64, from each query to the references in its line of ``listed``."""
    return _distances(queries.unsqueeze(1), references[listed]).squeeze(1)


def _by_every_distance(queries: Tensor, references: Tensor, k: int) -> Tensor:
    references = references.double()

    def search(chunk: Tensor) -> Tensor:
        return _distances(chunk, references).argsort(dim=1, stable=True)[:, :k].clone()

    return in_chunks(search, queries, bytes_each=32 * len(references))


def _by_shortlist(queries: Tensor, references: Tensor, k: int) -> Tensor:
    """A matrix product gives a floor under every squared distance; only the lowest few are measured.

    A query is settled when its k-th distance lies below the floor of all rows left out. The others,
    such as those with many equally near rows, are measured against every row.
    """
    n_columns, n_candidates = references.shape[1], k + _SPARE_CANDIDATES
    limits = torch.finfo(references.dtype)
    # Rounding moves |q|² + |r|² − 2 q·r by less than this share of |q|² + |r|².
    shrink = 1 - 2 * (n_columns + 8) * limits.eps
    centre = references[:: max(1, len(references) // _ROWS_FOR_CENTRE)].sort(0).values
    centre = centre[(len(centre) - 1) // 2]
    # The norms ride along as a last column, and rows that are never near fill up the last block.
    n_rows = len(references)
    table = references.new_zeros(n_rows + -n_rows % _BLOCK, n_columns + 1)
    centred = torch.sub(references, centre, out=table[:n_rows, :-1])
    norms = torch.linalg.vector_norm(centred, dim=1).square() * shrink
    if not norms.max() < limits.max / 8:
        return _by_every_distance(queries, references, k)
    table[:n_rows, -1], table[n_rows:, -1] = norms, limits.max

    def search(chunk: Tensor) -> Tensor:
        moved = chunk - centre
        floors, candidates = _lowest(matmul(pad(-2 * moved, (0, 1), value=1), table.T), n_candidates)
        candidates = candidates.clamp(max=n_rows - 1)  # an overflowing query may pick the filling
        candidates = candidates.sort(1).values
        distances, order = _listed_distances(chunk, references, candidates).sort(stable=True)
        floor = floors[:, -1] + moved.square().sum(1) * shrink - n_columns * limits.tiny
        settled = floor.isfinite() & (distances[:, k - 1].square() < floor)
        return torch.where(settled.unsqueeze(1), candidates.gather(1, order[:, :k]), -1)

    bytes_each = references.element_size() * len(references) + 12 * n_candidates * n_columns
    wanted = max(_QUERIES_A_PRODUCT * bytes_each, _FEWEST_BYTES_A_CHUNK)
    chunk_bytes = min(wanted, _BYTES_AT_ONCE / torch.get_num_threads())
    with full_precision():
        if not use_cpu_path(queries):
            nearest = in_chunks(search, queries, bytes_each=2 * bytes_each)
        elif len(queries) * bytes_each < _BYTES_WORTH_SHARING:
            nearest = search(queries)
        else:
            nearest = in_chunks(search, queries, bytes_each=bytes_each, cpu_bytes=chunk_bytes, parallel=True)
    if (unsettled := nearest[:, 0] < 0).any():
        nearest[unsettled] = _by_every_distance(queries[unsettled], references, k)
    return nearest


def _lowest(values: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """A quicker ``topk(count, largest=False)``: the lowest values lie in the lowest blocks."""
    n_blocks = values.shape[1] // _BLOCK
    blocks = values.unflatten(1, (_BLOCK, n_blocks)).amin(1).topk(count, largest=False).indices
    places = (blocks.unsqueeze(2) + n_blocks * torch.arange(_BLOCK, device=values.device)).flatten(1)
    lowest, among = values.gather(1, places).topk(count, largest=False)
    return lowest, places.gather(1, among)
