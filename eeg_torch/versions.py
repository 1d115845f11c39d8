"""This release, and the versions that every result records."""

import platform
from functools import cache

__version__ = "0.2.0"

_LIBRARIES = ("torch", "numpy", "scipy", "pytorch-lightning", "torchmetrics", "hydra-core")


@cache
def versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in _LIBRARIES}
    return {"eeg-torch": __version__, "python": platform.python_version(), **libraries}
