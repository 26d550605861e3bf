"""Lets a long calculation say how far it is, if anyone is listening."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
listener: ContextVar[Callable[[float, str], None] | None] = ContextVar("listener", default=None)
_EVERY = 0.5  # seconds


def report(fraction: float, text: str) -> None:
    if listen := listener.get():
        listen(fraction, text)


def over(items: Sequence[T], text: str) -> Iterator[T]:
    due = time.monotonic() + _EVERY
    for i, item in enumerate(items):
        if time.monotonic() > due:
            report(i / len(items), text)
            due = time.monotonic() + _EVERY
        yield item
