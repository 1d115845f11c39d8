"""Progress on a terminal, in a notebook or in a log."""

import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from html import escape
from importlib import import_module
from time import monotonic
from typing import Any

from eeg_torch.errors import require_flag
from eeg_torch.extraction.options import Progress, no_progress

_REDRAW_S = 0.2


@contextmanager
def progress_bars(shown: bool = True) -> Iterator[Progress]:
    """Bars that vanish at the end. In a log, each task is a line on standard error, written when it ends."""
    if not require_flag("progress", shown):
        yield no_progress
        return
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    if console.is_jupyter:
        yield from _in_notebook()
    elif console.is_terminal:
        columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
        tasks: dict[str, rich.progress.TaskID] = {}

        def draw(task: str, done: float, total: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        with rich.progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
            yield draw
    else:
        yield _log


def _log(task: str, done: float, total: float) -> None:
    if done >= total:
        print(f"{task}: {done:.0f}/{total:.0f}", file=sys.stderr)


def _in_notebook() -> Iterator[Progress]:
    """Plain HTML, since rich's bars would need ipywidgets there."""
    from IPython.display import display

    place: Any = display({"text/plain": ""}, raw=True, display_id=True)
    drawn = -_REDRAW_S

    def draw(task: str, done: float, total: float) -> None:
        nonlocal drawn
        if done >= total or monotonic() - drawn >= _REDRAW_S:
            drawn, text = monotonic(), f"{task}: {done:.0f}/{total:.0f}"
            bar = f'<progress value="{done}" max="{total}"></progress> {escape(text)}'
            place.update({"text/html": bar, "text/plain": text}, raw=True)

    try:
        yield draw
    finally:
        place.update({"text/plain": ""}, raw=True)


@contextmanager
def importing_meanwhile(module: str, progress: Progress) -> Iterator[Progress]:
    """``progress``, which also has a thread import ``module`` while a task is under way.

    It begins after the task's first part and is waited for at the last, when the task does its own imports:
    two threads that import one library at once can leave it half loaded.
    """
    with ThreadPoolExecutor(1, "eeg_torch_import") as thread:
        started: list[Future[Any]] = []

        def told(task: str, done: float, total: float) -> None:
            if not started and 0 < done < total and module not in sys.modules:
                started.append(thread.submit(import_module, module))
            progress(task, done, total)
            if done >= total:
                wait(started)

        yield told
