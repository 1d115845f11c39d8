"""Runs an iterator on its own thread, so that reading overlaps computing."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items, none of which may be None. The next is made while the caller works on this one."""
    context = copy_context()  # it holds the memory budget and the choice of kernels

    def next_item() -> Item | None:
        return context.run(lambda: next(items, None))

    with ThreadPoolExecutor(1, "eeg_torch_reader") as reader:
        upcoming = reader.submit(next_item)
        while (item := upcoming.result()) is not None:
            upcoming = reader.submit(next_item)
            yield item
