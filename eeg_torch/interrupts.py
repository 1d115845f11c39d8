"""Ctrl-C always stops the work.

Python raises KeyboardInterrupt once, wherever the main thread happens to be. A finaliser or a callback from
C can only drop it, a library may catch it or turn it into another error, and an import that it breaks leaves
the library half loaded.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_REPEAT_S = 0.05


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, the block ends in KeyboardInterrupt. A program's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    handler, report = _Handler(), sys.unraisablehook

    def report_others(unraisable: Any) -> None:
        if not _is_interrupt(unraisable.exc_value):
            report(unraisable)

    try:
        sys.unraisablehook = report_others
        signal.signal(signal.SIGINT, handler)
        yield
    except Exception:
        if not handler.was_pressed:
            raise
    finally:
        handler.is_active = False
        with handler.sending:
            sys.unraisablehook = report
            # The program may have set a handler of its own meanwhile. Lightning leaves the signal ignored.
            if signal.getsignal(signal.SIGINT) in (handler, signal.SIG_IGN):
                signal.signal(signal.SIGINT, signal.default_int_handler)
    if handler.was_pressed:
        raise KeyboardInterrupt


class _Handler:
    """Raises KeyboardInterrupt outside imports, and again whenever the main thread has gone back to work."""

    def __init__(self) -> None:
        self.is_active, self.was_pressed, self._is_repeat = True, False, False
        self.sending = threading.Lock()
        self._outer_imports = _imports_under_way(sys._getframe())
        self._outer_error = sys.exception()

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_second_press = self.was_pressed and not self._is_repeat
        self._is_repeat = False
        if not self.was_pressed:
            self.was_pressed = True
            _thread.start_new_thread(self._repeat, ())  # Thread.start takes locks that may be held right now
        is_cleaning_up = _is_interrupt(sys.exception(), self._outer_error)
        is_importing = _imports_under_way(frame) > self._outer_imports
        # There it could skip the end of a ``with`` block, this module's own included.
        is_at_an_edge = frame is not None and frame.f_globals.get("__name__") in (__name__, "contextlib")
        if self.is_active and (is_second_press or not (is_cleaning_up or is_importing or is_at_an_edge)):
            raise KeyboardInterrupt

    def _repeat(self) -> None:
        while self.is_active:
            time.sleep(_REPEAT_S)
            with self.sending:
                if self.is_active:
                    self._is_repeat = True
                    _thread.interrupt_main()


def _is_interrupt(error: BaseException | None, earlier: BaseException | None = None) -> bool:
    """Whether it is a KeyboardInterrupt, or arose during one that came after the ``earlier`` error."""
    while error is not None and error is not earlier:
        if isinstance(error, KeyboardInterrupt):
            return True
        error = error.__context__
    return False


def _imports_under_way(frame: FrameType | None) -> int:
    count = 0
    while frame is not None:
        count += frame.f_code.co_name == "_find_and_load"
        frame = frame.f_back
    return count


@contextmanager
def shielding_children() -> Iterator[None]:
    """Processes that start in the block never get Ctrl-C, so their parent must end them.

    A terminal sends the signal to every process of a command, and each would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # A tracker that started in the block would unblock the signal.
    resource_tracker.ensure_running()
    if loky_tracker := sys.modules.get("joblib.externals.loky.backend.resource_tracker"):
        loky_tracker.ensure_running()
    # Children inherit this thread's mask. Meanwhile, an idle thread takes the signal for this process.
    ended = threading.Event()
    threading.Thread(target=ended.wait, name="eeg_torch_signals", daemon=True).start()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        ended.set()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
