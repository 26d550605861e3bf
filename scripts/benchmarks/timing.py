"""What the benchmark's workers share."""

import json
import statistics
import sys
import time
from collections.abc import Callable, Iterable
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


def spread(values: Iterable[float]) -> str:
    """The median, and the range of the middle half."""
    low, middle, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def serve(tasks: dict[str, Callable[..., Any]]) -> None:
    """Run the task that the command line names, with JSON in and out."""
    result = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    if result is not None:
        print(json.dumps(result))
