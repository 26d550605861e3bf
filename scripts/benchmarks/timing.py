"""What the benchmark's workers share."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any


def best_time(action: Callable[[], Any], budget: float = 0.5) -> float:
    """The least mean over five batches, which other loads on the machine disturb least."""

    def batch(calls: int) -> float:
        start = time.perf_counter()
        for _ in range(calls):
            action()
        return (time.perf_counter() - start) / calls

    first = batch(1)
    if first > 20:
        return first
    once = batch(1)
    return min(once, *(batch(max(1, int(budget / 5 / once))) for _ in range(5 if once < 1 else 1)))


def serve(tasks: dict[str, Callable[..., Any]]) -> None:
    """Run the task that the command line names, with JSON in and out."""
    result = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    if result is not None:
        print(json.dumps(result))
