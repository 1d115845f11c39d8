"""The threads of NumPy's and SciPy's BLAS spin on after each product, and take the cores from torch's."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit holds for the whole process, so one thread at a time sets it, and that thread restores it.
_setting = threading.Lock()


@contextmanager
def blas_on_one_core() -> Iterator[None]:
    if not _setting.acquire(blocking=False):
        yield
        return
    try:
        with _loaded_libraries("scipy.linalg" in sys.modules).limit(limits=1):
            yield
    finally:
        _setting.release()


@cache
def _loaded_libraries(with_scipy: bool) -> ThreadpoolController:
    """Looked for again once SciPy has loaded its own."""
    return ThreadpoolController().select(internal_api="openblas")
