"""A signal as points in a space of delayed samples: their spread, and their neighbours."""

import torch
from torch import Tensor

from eeg_torch.functional.matrices import factorised
from eeg_torch.functional.window import root
from eeg_torch.runtime.chunks import chunk_size, in_chunks

# Distances that differ only in these last bits count as equal.
_ROUNDING_BITS = 20


def delay_vectors(x: Tensor, size: int, delay: int) -> Tensor:
    """(..., time) -> (..., point, size), as a view."""
    return x.unfold(-1, (size - 1) * delay + 1, 1)[..., ::delay]


def singular_values(x: Tensor, size: int, delay: int, memory_mb: float) -> Tensor:
    """Those of the matrix of delay vectors, largest first, in float64."""

    def products(rows: Tensor) -> Tensor:
        vectors = delay_vectors(rows.double(), size, delay).mT.contiguous()
        return vectors @ vectors.mT

    matrices = in_chunks(products, x, bytes_each=8 * (size + 1) * x.shape[-1], keep=1, memory_mb=memory_mb)
    powers = factorised(torch.linalg.eigvalsh, matrices).flip(-1)
    points = x.shape[-1] - (size - 1) * delay
    return root(powers[..., :points].clamp(min=0))


def nearest_points(x: Tensor, size: int, delay: int, count: int, memory_mb: float) -> Tensor:
    """(..., point, count): each point's nearest, itself included. The earliest of equally near ones wins."""
    points = x.shape[-1] - (size - 1) * delay
    places = torch.arange(points, device=x.device)
    low_bits = (1 << max(_ROUNDING_BITS, points.bit_length())) - 1
    step = min(points, chunk_size(x, 16 * points, memory_mb))

    def nearest(rows: Tensor) -> Tensor:
        vectors = delay_vectors(rows.double() - rows[:, :1], size, delay).contiguous()
        norms = vectors.square().sum(-1, keepdim=True)
        found = []
        for queries, query_norms in zip(vectors.split(step, 1), norms.split(step, 1), strict=True):
            distances = (query_norms + norms.mT).baddbmm_(queries, vectors.mT, alpha=-2).clamp_(min=0)
            # Floats from 0 up sort as their bits do. With its place in the last bits, no key has an equal.
            keys = distances.view(torch.int64).add_(low_bits // 2).bitwise_and_(~low_bits).bitwise_or_(places)
            found.append(keys.topk(count, largest=False).values & low_bits)
        return torch.cat(found, 1)

    return in_chunks(nearest, x.detach(), bytes_each=16 * points * (step + size), keep=1, memory_mb=memory_mb)


def conditional_distances(x: Tensor, neighbours: Tensor, size: int, delay: int, memory_mb: float) -> Tensor:
    """(..., a, b): the sum of squared distances in channel a, from each point to its neighbours in b."""
    channels, points, count = neighbours.shape[-3:]
    rows = x.reshape(-1, x.shape[-1])
    places = neighbours.reshape(-1, channels * points * count)
    owners = torch.arange(len(rows), device=x.device) // channels

    def distances(piece: Tensor, owner: Tensor) -> Tensor:
        chosen = places.index_select(0, owner)
        total = piece.new_zeros(len(piece), channels)
        for coordinate in delay_vectors(piece, size, delay).unbind(-1):
            others = coordinate.gather(-1, chosen).unflatten(-1, (channels, points, count))
            total = total + (others - coordinate[:, None, :, None]).square().sum((-2, -1))
        return total

    summed = in_chunks(distances, rows, owners, bytes_each=32 * places.shape[-1], memory_mb=memory_mb)
    return summed.unflatten(0, x.shape[:-1])
