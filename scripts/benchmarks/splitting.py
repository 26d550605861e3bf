"""fsempi beside its own method in NumPy and JAX, timed in turns on one core."""

import math
import os
import subprocess
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from ours import HIGH_IMPACT, bare_transforms, kicked
from timing import serve

import fsempi

Timer = Callable[[], float]
DT = 0.05


def _save_problem(path: str, options: dict[str, Any], dt: float, steps: int) -> None:
    """The fields just after the kick, and phi after the steps, in the lab frame."""
    ends = dict.fromkeys(("t_end", "sample_every", "snapshot_every"), dt * steps)
    run = fsempi.simulate(**HIGH_IMPACT, **options, **ends, dt=dt)
    first, last = run.snapshot(0), run.snapshot()
    np.savez(
        path, phi=first.phi, pi=first.pi, expected=last.lab(first.origin + run.sigma),
        length=options["length"], dt=dt, steps=steps,
    )  # fmt: skip


def _peer(stack: ExitStack, python: str, library: str, path: str, batch: int = 1) -> Timer:
    command = [python, Path(__file__).with_name("splitting_peers.py"), library, path, str(batch)]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    process = stack.enter_context(subprocess.Popen(command, text=True, bufsize=1, **pipes))
    if not (gap := float(process.stdout.readline())) < 1e-9:
        raise SystemExit(f"{library} disagrees with fsempi by {gap:.1e}")

    def timer() -> float:
        process.stdin.write("\n")
        return float(process.stdout.readline())

    return timer


def _in_turns(timers: dict[str, Timer], turns: int) -> dict[str, list[float]]:
    rounds = [[timer() for timer in timers.values()] for _ in range(turns + 1)]
    return dict(zip(timers, np.transpose(rounds[1:]).tolist(), strict=True))


def step_times(folder: str, options: dict[str, Any], peers: dict[str, str]) -> dict[str, Any]:
    """Seconds a step. Ours has the derivative that it would choose, with every tile live."""
    steps, path = min(400, max(2, 1_000_000 // options["sites"])), f"{folder}/start.npz"
    _save_problem(path, options, DT, steps)
    with ExitStack() as stack:
        stepper = stack.enter_context(kicked(**options, dt=DT, derivative=None))
        equation = stepper.equation
        if (derivative := equation.problem.config.derivative) == "tiled":
            equation.wake(equation.tiles.tiling.pairs_live_at(math.inf))

        def ours() -> float:
            equation.scalar_array[:] = 0
            equation.start()
            equation.kick(HIGH_IMPACT["epsilon"] * equation.problem.kink.M0, 0.0)
            done, began = 0, time.perf_counter()
            while done < steps:
                marched = stepper.can_march and len(stepper.march(0, DT, steps - done, 0, math.inf))
                if not marched:
                    stepper.step(0.0, DT)
                    equation.read()
                done += marched or 1
            seconds = time.perf_counter() - began
            assert equation.lost_at is None
            return seconds

        timers = {"ours": ours} | {n: _peer(stack, python, n, path) for n, python in peers.items()}
        transforms = bare_transforms(options["sites"])
        found = _in_turns(timers | {"transforms": lambda: transforms(6 * steps)}, 7)
    return {"derivative": derivative} | {
        n: [t / steps for t in times] for n, times in found.items()
    }


def member_times(folder: str, peers: dict[str, str], members: int) -> dict[str, list[float]]:
    """Seconds a member of 512 sites and 400 steps. Ours has its set-up and its table too."""
    options, path, fresh = {"sites": 512, "length": 80}, f"{folder}/start.npz", count()
    _save_problem(path, options, 0.1, 400)

    def ours() -> float:
        began, vary = time.perf_counter(), {"epsilon": np.linspace(0.1, 3.5, members)}
        fsempi.sweep(f"{folder}/{next(fresh)}", vary, keep="summary", beta=-0.9, dt=0.1, **options)
        return (time.perf_counter() - began) / members

    with ExitStack() as stack:
        batched = {
            f"{name}, {batch} at once": _peer(stack, python, name, path, batch)
            for name, python in peers.items()
            for batch in (1, 16, 64, 256)
        }
        return _in_turns({"ours": ours} | batched, 5)


if __name__ == "__main__":
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # the peers inherit it
    warnings.simplefilter("ignore", fsempi.FsempiWarning)
    serve({task.__name__: task for task in (step_times, member_times)})
