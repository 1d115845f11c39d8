"""The command's process ends soon after Ctrl-C, whatever its threads are busy with."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from eeg_torch.files import remove_temporary_files

INTERRUPTED = 128 + signal.SIGINT
_GRACE_S = 2


def end_soon_after_ctrl_c() -> None:
    """Python cannot interrupt a factorisation or a compilation, and waits for its threads before it exits."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    # The signal's number is written there at once, even while the main thread runs compiled code.
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=[receiver], name="eeg_torch_stop", daemon=True).start()


def _watch(receiver: socket.socket) -> None:
    while (number := receiver.recv(1)) != bytes([signal.SIGINT]):
        if not number:
            return
    time.sleep(_GRACE_S)
    try:
        if multiprocessing := sys.modules.get("multiprocessing"):
            for child in multiprocessing.active_children():
                with suppress(OSError):
                    os.kill(child.pid, signal.SIGTERM)
        remove_temporary_files()
        if sys.stderr.isatty():
            print("\x1b[?25h", file=sys.stderr, flush=True)  # a progress bar hides the cursor
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # or the command has said so
            print("stopped", file=sys.stderr, flush=True)
        sys.stdout.flush()
    finally:
        os._exit(INTERRUPTED)
