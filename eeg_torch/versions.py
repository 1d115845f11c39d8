"""The versions that every result records."""

import platform
from functools import cache
from importlib.metadata import version

from eeg_torch import __version__

_LIBRARIES = ("torch", "numpy", "scipy", "pytorch-lightning", "torchmetrics", "hydra-core")


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"eeg-torch": __version__, "python": platform.python_version(), **libraries}
