"""Turns SIGTERM, SIGINT and SIGUSR1 into a request to checkpoint and stop. Needs no MPI."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

received: list[int] = []


def _note(number: int, frame: object) -> None:
    received.append(number)


def defer() -> dict[int, Any]:
    """From now on those signals only land in `received`. Returns the handlers replaced."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {n: signal.signal(n, _note) for n in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)}


@contextmanager
def deferred() -> Iterator[None]:
    previous = defer()
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _note not in previous.values():  # otherwise a caller is waiting to hear of them
            received.clear()
