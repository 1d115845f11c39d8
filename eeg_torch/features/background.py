"""Writes on a thread of its own, so that writing overlaps computing."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

Submit = Callable[..., Future[Any]]


@contextmanager
def in_background(most_waiting: int) -> Iterator[Submit]:
    """Yields ``submit(function, *arguments)``. The calls run in order, in a copy of the caller's context.

    ``submit`` waits while more than ``most_waiting`` calls are unfinished, which bounds the memory that they
    hold. A call's error is raised by a later ``submit``, or at the end of the block. However the block ends,
    the thread has finished all calls by then.
    """
    context = copy_context()
    waiting: deque[Future[Any]] = deque()

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        waiting.append(call := thread.submit(context.run, function, *arguments))
        while waiting and (len(waiting) > most_waiting or waiting[0].done()):
            waiting.popleft().result()
        return call

    with ThreadPoolExecutor(1, "eeg_torch_writer") as thread:
        yield submit
        for call in waiting:
            call.result()
