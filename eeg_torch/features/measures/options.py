"""Options that several measures share, and whose defaults adapt to the window."""

from typing import Any

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.features.decompositions.fourier import RHYTHMS, named_bands
from eeg_torch.functional.window import Window

_DEFAULT_BANDS: dict[str, tuple[float, float]] = RHYTHMS | {"gamma": (30, 100)}


def limited(window: Window, option: str, value: object, default: int, most: int, at_least: int = 1) -> int:
    """Null gives ``default``, or as much of it as fits. A value that is set must fit."""
    if value is None:
        return min(default, most)
    number = require_int(option, value, at_least)
    if number > most:
        raise EEGTorchError(
            f"{option} is {number}, but for a window of {window.length} samples the largest allowed "
            f"is {most}. Use null to adapt it, or a longer signal."
        )
    return number


def embedding(window: Window, measure: str, emb: object, tau: object, points: int = 1) -> tuple[int, int]:
    """The size (10) and the delay (2) of at least ``points`` delay vectors."""
    window.require_length(points + 1, measure)
    span = window.length - points
    size = limited(window, f"The emb of {measure}", emb, 10, span + 1, at_least=2)
    return size, limited(window, f"The tau of {measure}", tau, 2, span // (size - 1))


def band_edges(window: Window, bands: Any) -> dict[str, tuple[float, float]]:
    """Null gives all five rhythms at any rate, so that the columns stay the same."""
    if bands is None:
        return _DEFAULT_BANDS
    edges = named_bands(bands, window.sfreq, window.length)
    for name, (_, high) in edges.items():
        if high > window.sfreq / 2:
            raise EEGTorchError(
                f"The band '{name}' ends at {high:g} Hz, but at a rate of {window.sfreq:g} Hz the largest "
                f"edge allowed is {window.sfreq / 2:g}. Lower it, or use bands=null."
            )
    return edges
