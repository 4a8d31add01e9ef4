"""Overlapping one stage of a stream with the next."""

from collections.abc import Iterator
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

T = TypeVar("T")


def prefetch(items: Iterator[T]) -> Iterator[T]:
    """The same items, made one step ahead in another thread."""
    ahead = _start_next(items)
    while (item := ahead.result()) is not None:
        ahead = _start_next(items)
        yield item


def _start_next(items: Iterator[T]) -> Future[T | None]:
    future: Future[T | None] = Future()

    def work() -> None:
        try:
            future.set_result(next(items, None))
        except BaseException as error:
            future.set_exception(error)

    # Not an executor, whose threads are joined at exit: one waiting on a pipe would never end.
    Thread(target=work, daemon=True).start()
    return future
