"""All that touches Numba: its options, its cache on disk, and the instructions that it lacks."""

import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba import extending, types
from numba.core.caching import FunctionCache

from eeg_torch.runtime.cpu import instructions
from eeg_torch.runtime.cpu.lanes.lowering import teach_vectors

# Products may fuse with sums. Any other flag of fastmath would lose NaN, or the digits under a large offset.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_LOCK_SECONDS = 20


def compile_lazily(loop: Callable[..., None], new_helpers: list[tuple[Callable[..., Any], bool]]) -> Any:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    _teach_instructions()
    while new_helpers:
        function, inlined = new_helpers.pop()
        extending.register_jitable(forceinline=inlined, **_OPTIONS)(function)
    options: Any = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(loop)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        compiled._cache = _Cache(loop)
    return compiled


class _Cache(FunctionCache):
    """A damaged or unwritable cache only costs time."""

    def __init__(self, loop: Callable[..., None]) -> None:
        super().__init__(loop)
        # Numba watches the loop's own file alone, but a loop holds the code of helpers from those beside it.
        files = sorted(Path(loop.__code__.co_filename).parent.glob("*.py"))
        self._cache_file._source_stamp = zlib.crc32(b"".join(map(Path.read_bytes, files)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own method first imports all that a compilation needs, which takes half a second.
        with suppress(Exception), self._alone():
            if found := self._load_overload(sig, target_context):
                return found
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception), self._alone():
            try:
                super().save_overload(sig, data)
            except Exception:
                self.flush()
                super().save_overload(sig, data)

    def _alone(self) -> AbstractContextManager[Any]:
        """Two jobs that save at once would give the code for different types the same file."""
        return FileLock(Path(self.cache_path, "kernels.lock"), _LOCK_SECONDS)


@cache
def _announce() -> None:
    print("Compiling CPU kernels. This takes a few seconds, once on each machine.", file=sys.stderr)


@cache
def _teach_instructions() -> None:
    def intrinsic(name: str, *flags: str) -> Callable[..., Any]:
        def emit(builder: Any, *values: Any) -> Any:
            kind = values[0].type
            signature = numba.core.cgutils.ir.FunctionType(kind, [kind] * len(values))
            suffix = f"v{kind.count}f32" if hasattr(kind, "count") else kind.intrinsic_name
            function = numba.core.cgutils.get_or_insert_function(
                builder.module, signature, f"{name}.{suffix}"
            )
            return builder.call(function, values, fastmath=flags)

        return emit

    teach_vectors()
    _teach(instructions.add, lambda builder, a, b: builder.fadd(a, b, flags=("reassoc", "contract", "nsz")))
    # Numba gives "contract" to any instruction without a flag; "arcp" means nothing to a product.
    _teach(instructions.multiply, lambda builder, a, b: builder.fmul(a, b, flags=("arcp",)))
    _teach(instructions.lower, intrinsic("llvm.minnum", "nnan", "nsz"))
    _teach(instructions.higher, intrinsic("llvm.maxnum", "nnan", "nsz"))
    _teach(instructions.choose, lambda builder, *values: builder.select(*values))
    _teach(instructions.set_bits, intrinsic("llvm.ctpop"))
    inlined: Any = _OPTIONS | {"forceinline": True}
    extending.overload(instructions.log, jit_options=inlined, strict=False)(
        lambda x: instructions.logarithm_for(x.bitwidth)
    )


def _teach(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Its numbers and its result are all of one type, so float32 never widens unseen."""
    count = function.__code__.co_argcount
    typers: Any = [
        lambda a: a,
        lambda a, b: a if a == b else None,
        lambda condition, a, b: a if a == b else None,
    ]
    extending.type_callable(function)(lambda context: typers[count - 1])
    extending.lower_builtin(function, *[types.Any] * count)(
        lambda context, builder, signature, values: emit(builder, *values)
    )
