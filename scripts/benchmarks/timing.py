"""What the benchmark's workers share."""

import itertools
import json
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

Timer = Callable[[], float]


def timings(action: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Seconds a call, after one to warm up. Quick calls go in batches, and slow ones are few."""

    def batch(calls: int) -> float:
        start = time.perf_counter()
        for _ in range(calls):
            action()
        return (time.perf_counter() - start) / calls

    if (first := batch(1)) > 10:
        return [first, batch(1), batch(1)]
    return [batch(max(1, int(0.1 / first))) for _ in range(repeats)]


def seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def in_turns(timers: dict[str, Timer], turns: int, warm_up: bool = True) -> dict[str, list[float]]:
    """Each timer's readings, taken in turns so that the machine's load falls on all alike."""
    rounds = [[timer() for timer in timers.values()] for _ in range(turns + warm_up)][warm_up:]
    return {name: [readings[i] for readings in rounds] for i, name in enumerate(timers)}


def keep_to_one_core() -> None:
    """Child processes inherit it."""
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def ratios(top: Iterable[float], bottom: Iterable[float]) -> str:
    """Of two sets of times that were not taken in pairs."""
    return spread(a / b for a, b in itertools.product(top, bottom))


def spread(values: Iterable[float]) -> str:
    """The median, and the range of the middle half."""
    low, middle, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def serve(tasks: dict[str, Callable[..., Any]]) -> None:
    """Run the task that the command line names, with JSON in and out."""
    result = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    if result is not None:
        print(json.dumps(result))
