"""A band's own samples, so that a branch can export its signals."""

from functools import lru_cache

from eeg_torch.features.parts import THE_CONSTANT, Values, register_measure
from eeg_torch.functional.window import Window


@lru_cache(maxsize=64)
def _numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


@register_measure(
    "samples", formula="the values themselves, numbered from `samples_0`", source="", flat=THE_CONSTANT
)
def samples(window: Window) -> Values:
    return Values(window.values, _numbers(window.values.shape[-1]))
