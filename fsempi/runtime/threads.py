"""Keeps BLAS to one thread a rank, in a program that loaded it before fsempi could say so."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from fsempi.runtime.launch import default_to_one_thread, threads_are_chosen


@lru_cache(maxsize=1)
def _pools(modules_loaded: int) -> Any:
    """Finding them is slow, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread(for_good: bool) -> Iterator[None]:
    """A serial program gets its threads back. Among several ranks they would fight for cores."""
    if threads_are_chosen():
        yield
        return
    limit = _pools(len(sys.modules)).limit(limits=1)
    if for_good:
        default_to_one_thread()
    try:
        yield
    finally:
        if not for_good:
            limit.restore_original_limits()
