"""The filter banks, worked out for one length of signal. The torch code and the kernels both read them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SubBand:
    """``length`` samples whose unitary DFT is ``weights`` times the signal's, from bin ``start`` on."""

    start: int
    weights: np.ndarray
    length: int
    # The radix-2 form lengthens the spectrum; the signal's Nyquist bin has to stay the last one.
    moves_nyquist: bool = False

    @property
    def bins(self) -> slice:
        return slice(self.start, self.start + len(self.weights))


@dataclass(frozen=True, eq=False)
class TunableQBank:
    """The sub-bands of a signal padded to ``size``: with zeros if ``radix2``, else with its last sample."""

    size: int
    radix2: bool
    bands: tuple[SubBand, ...]

    @property
    def lengths(self) -> list[int]:
        return [band.length for band in self.bands]

    @property
    def offset_gain(self) -> float:
        """What an offset of one adds to the last band. It adds nothing to the others."""
        return (self.size / self.bands[-1].length) ** 0.5


@dataclass(frozen=True)
class MaskBank:
    """Bands as long as the signal, each of which keeps the DFT's bins from a start to before a stop."""

    size: int
    bins: tuple[tuple[int, int], ...]

    @property
    def lengths(self) -> list[int]:
        return [self.size] * len(self.bins)


@dataclass(frozen=True, eq=False)
class WaveletBank:
    """A DWT of ``size`` samples. What has an item for each band, or each level, begins with the coarsest."""

    size: int
    wavelet: str
    mode: str
    lengths: list[int]
    analysis: np.ndarray  # (low or high, tap), to correlate with at a stride of two
    synthesis: np.ndarray  # (even or odd output, low or high, tap / 2)
    before: int  # the samples of padding in front of each level's input
    edges: np.ndarray  # (level, 2 * before + 1): the sample that each padded place repeats, or -1 for a zero
    wrap: int  # the coefficients that the synthesis wraps around at each end of a band
    skip: int  # the samples that it leaves out of its output
    # What an offset of one adds to each band: a single value, unless zero padding makes steps of it.
    offset_gains: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class EnvelopeBank:
    """For each band, its gains from 0 Hz up, and the even number of points of its analytic signal's FFT."""

    gains: tuple[np.ndarray, ...]
    points: tuple[int, ...]


FilterBank = TunableQBank | MaskBank | WaveletBank
