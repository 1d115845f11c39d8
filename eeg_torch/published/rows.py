"""How each paper makes rows of recordings.

``measure`` works on each recording alone. ``pool`` then takes all the recordings of one set as if they were
channels, so a pooled row cannot be built without its label.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from eeg_torch import functional as EF
from eeg_torch.features.decompositions.fourier import RHYTHMS
from eeg_torch.features.extractor import Extractor
from eeg_torch.registry import Spec

_WINDOWS = 4
_AR_ORDER = 7
_TOLERANCE_PERCENT = 0.06
_RECORDINGS_AT_ONCE = 100
_FEWEST_SELECTED_ROWS = 8
DWT_LEVEL_OF_BAND = {"gamma": 1, "beta": 2, "alpha": 3, "theta": 4, "delta": 5}


class Rows(NamedTuple):
    features: Tensor
    labels: Tensor
    place: Tensor  # the share of its set's recordings that come before each row's own; 0 for pooled rows


def first_channel(x: Tensor, extractor: Extractor) -> Tensor:
    return x[:, 0]


@dataclass(frozen=True)
class RowMaker:
    measure: Callable[[Tensor, Extractor], Tensor] = first_channel
    pool: Callable[[Tensor, torch.Generator], Tensor] | None = None  # None: (recording, row, column) is kept
    steps: Sequence[Spec] = ()  # fitted on all rows, before they are split

    def measured(self, signals: Tensor, extractor: Extractor, device: torch.device) -> Tensor:
        """``extractor`` is that of the paper's experiment."""
        chunks = signals.split(_RECORDINGS_AT_ONCE)
        return torch.cat([self.measure(chunk.to(device), extractor) for chunk in chunks])

    def rows(self, measured: Tensor, sets: Sequence[tuple[int, Tensor]], seed: int) -> Rows:
        """``sets`` holds the class of each set, and the indices of its recordings."""
        generator = torch.Generator().manual_seed(seed)
        parts = []
        for label, members in sets:
            values = measured[members]
            if self.pool is None:
                features = values.flatten(0, 1)
                place = (torch.arange(len(members)) / len(members)).repeat_interleave(values.shape[1])
            else:
                features = self.pool(values, generator)
                place = torch.zeros(len(features))
            parts.append(Rows(features, torch.full((len(features),), label), place))
        return Rows(*(torch.cat(field) for field in zip(*parts, strict=True)))


def false_sets(sets: Sequence[tuple[int, Tensor]], seed: int) -> list[tuple[int, Tensor]]:
    """The same recordings, dealt at random into sets of the same classes and sizes."""
    everyone = torch.cat([members for _, members in sets])
    shuffled = everyone[torch.randperm(len(everyone), generator=torch.Generator().manual_seed(seed))]
    hands = shuffled.split([len(members) for _, members in sets])
    return [(label, hand) for (label, _), hand in zip(sets, hands, strict=True)]


def appendix_statistics(x: Tensor, windows: int) -> Tensor:
    """(..., window, 9). The thesis's code takes the quartiles as half and one and a half medians."""
    stats = EF.window_stats(x, windows, ["min", "max", "mean", "median", "mode", "std"])
    quartiles_and_range = stats[..., 3:4] * stats.new_tensor([0.5, 1.5, 1])
    return torch.cat([stats[..., :5], quartiles_and_range, stats[..., 5:]], -1)


def subsample_statistics(x: Tensor, extractor: Extractor) -> Tensor:
    """Ten rows a recording, each with nine statistics of five subsamples."""
    size = EF.sample_size(x.shape[-1])
    drawn = EF.random_sample(x[:, 0], [size, EF.sample_size(size)], [10, 5])
    return appendix_statistics(drawn, 1).flatten(2)


def values_past(features: Tensor, rule: str) -> Tensor:
    """Each row's values that pass a rule such as ``<=mean`` of that row, moved left and followed by zeros."""
    limit = EF.window_stats(features, 1, [rule[2:]])[:, 0]
    passes = features <= limit if rule.startswith("<=") else features >= limit
    order = (~passes).byte().argsort(dim=1, stable=True)
    return (features * passes).gather(1, order)[:, : max(1, int(passes.sum(1).max()))]


def epoch_features(x: Tensor, extractor: Extractor, samples: int, epochs: int) -> Tensor:
    """A row for each of a recording's first epochs."""
    cut = x.unfold(-1, samples, samples)[:, :, :epochs].transpose(1, 2)
    return extractor(cut.flatten(0, 1)).unflatten(0, cut.shape[:2])


def tqwt_subband(x: Tensor, extractor: Extractor, q: float, level: int) -> Tensor:
    return EF.tqwt(x[:, 0], q, 3, level, radix2=True)[level - 1]


def fft_band(x: Tensor, extractor: Extractor, band: str) -> Tensor:
    return EF.fft_bands(x[:, 0], extractor.sfreq, [RHYTHMS[band]])[:, 0]


def dwt_band(x: Tensor, extractor: Extractor, band: str) -> Tensor:
    return EF.dwt_bands(x[:, 0], "db5", len(DWT_LEVEL_OF_BAND))[:, -DWT_LEVEL_OF_BAND[band]]


def spread_by_instant(band: Tensor, generator: torch.Generator) -> Tensor:
    """The five statistics that the paper's ANOVA keeps, across each quarter of the recordings."""
    return EF.window_stats(band.T, _WINDOWS, ["min", "max", "range", "std", "var"]).flatten(1)


def low_entropy_instants(band: Tensor, generator: torch.Generator) -> Tensor:
    """Nine statistics across each quarter of the recordings, at instants of less than the mean entropy."""
    features = appendix_statistics(band.T, _WINDOWS).flatten(1)
    totals = features.double().sum(1)
    shares = features / totals.unsqueeze(1)
    # A share can be negative. MATLAB then compares the real parts of complex entropies.
    entropies = -torch.xlogy(shares, shares.abs()).sum(1).nan_to_num(0, 0, 0)
    kept = entropies < (totals * entropies).sum() / totals.sum()
    return features[kept] if kept.sum() >= _FEWEST_SELECTED_ROWS else features


def segments_of(signals: Tensor) -> tuple[Tensor, ...]:
    """Four segments; the last takes the leftover samples."""
    length = signals.shape[-1] // _WINDOWS
    return signals.tensor_split([length * index for index in range(1, _WINDOWS)], -1)


def allocated_instants(signals: Tensor, generator: torch.Generator) -> list[Tensor]:
    """Each segment's share of the instants, (recording, drawn), left in the order of the draw."""
    shares = EF.optimum_allocation(signals, _WINDOWS).tolist()
    return [
        segment[:, torch.randperm(segment.shape[-1], generator=generator)[:share]]
        for segment, share in zip(segments_of(signals), shares, strict=True)
    ]


def spectra_by_frequency(signals: Tensor, generator: torch.Generator, spectrum: str) -> Tensor:
    """A row for each frequency of each segment, and a column for each recording."""
    spectra = []
    length = signals.shape[-1] // _WINDOWS
    for drawn in allocated_instants(signals, generator):
        if spectrum != "ar":
            padded = torch.nn.functional.pad(drawn - drawn.mean(-1, True), (0, length - drawn.shape[-1]))
            spectra.append(EF.periodogram(padded, 1) * length / drawn.shape[-1])
        if spectrum != "periodogram":
            spectra.append(EF.burg_spectrum(drawn, 1, _AR_ORDER))
    return torch.cat(spectra, -1).T


def kept_instants(signals: Tensor, generator: torch.Generator) -> Tensor:
    """The points that Douglas-Peucker keeps of each segment's curve in the space of the recordings."""
    kept = [
        EF.douglas_peucker(curve, _TOLERANCE_PERCENT / 100 * EF.curve_length(curve))
        for curve in segments_of(signals)
    ]
    return signals.T[torch.cat(kept)]
