"""Kills runs with SIGKILL at seeded random moments, and resumes them until they finish.

After every kill the file must open, hold at least the rows that it held before, and agree with a
run that was never stopped. The runs checkpoint as often as they can, so most kills land in a write.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

import fsempi

COMMON = {"beta": -0.5, "epsilon": 0.8, "kick_time": 0.313, "dt": 0.05, "t_end": 12}
COMMON["snapshot_every"] = 0.1
CASES = {
    "split4": {"length": 20, "sites": 88},
    "rk4": {"length": 20, "sites": 88, "integrator": "rk4"},
    "forced": {"model": "sine-gordon", "length": 20, "sites": 91, "force": "0.2*exp(-(t-3)^2)"},
    "tiled circle": {"length": 300, "spacing": 0.1, "derivative": "tiled"},
    "line": {"length": "inf", "spacing": 0.0447},
}
LONGEST_LIFE = 0.1  # seconds


def go_on(path: str, options: dict[str, Any]) -> fsempi.Run:
    if os.path.exists(path):
        return fsempi.resume(path)
    return fsempi.simulate(output=path, checkpoint_every=1e-6, **options)


def kill_one_rank(path: str, options: dict[str, Any], dice: random.Random) -> bool:
    """Whether it was still running. A fork saves a second of start-up for each kill."""
    if (child := os.fork()) == 0:
        try:
            go_on(path, options)
            os._exit(0)
        finally:
            os._exit(1)
    time.sleep(dice.uniform(0, LONGEST_LIFE))
    os.kill(child, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code <= 0, "a resume failed"
    return code != 0


def kill_two_ranks(path: str, options: dict[str, Any], dice: random.Random) -> bool:
    command = [
        "mpiexec",
        "-n",
        "2",
        sys.executable,
        __file__,
        "--victim",
        path,
        json.dumps(options),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as launcher:
        ranks = json.loads(launcher.stdout.readline())
        time.sleep(dice.uniform(0, 3 * LONGEST_LIFE))
        for process in dice.sample(ranks, 2):
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
            time.sleep(dice.uniform(0, 0.01))
        return launcher.wait(60) != 0


def be_a_victim(path: str, options: dict[str, Any]) -> None:
    fsempi.simulate(**options | {"t_end": 0.4})  # so that the kill finds it at work, not loading
    from mpi4py import MPI

    if processes := MPI.COMM_WORLD.gather(os.getpid()):
        print(processes, flush=True)
    go_on(path, options)


def checked_rows(path: str, expected: fsempi.Run) -> int:
    if not os.path.exists(path):
        return 0
    run = fsempi.load(path)
    for name in ("t", "X", "beta", "H"):
        found = run.series[name]
        np.testing.assert_allclose(found, expected.series[name][: found.size], 0, 1e-10)
    for snapshot in list(run.snapshots())[-2:]:
        x = np.linspace(-8, 8, 50)
        np.testing.assert_allclose(snapshot.lab(x), expected.snapshot(snapshot.t).lab(x), 0, 1e-10)
    return run.t.size


def soak(kills: int, on_two_ranks: int, seed: int, folder: str) -> Counter[tuple[str, str]]:
    dice, counts = random.Random(seed), Counter()
    expected = {name: fsempi.simulate(**COMMON, **case) for name, case in CASES.items()}
    due = [kill_two_ranks] * on_two_ranks + [kill_one_rank] * (kills - on_two_ranks)
    dice.shuffle(due)
    while due:
        name = list(CASES)[sum(counts[name, "runs"] for name in CASES) % len(CASES)]
        path, options, rows = f"{folder}/run.h5", COMMON | CASES[name], 0
        while due and due[-1](path, options, dice):
            counts[name, due.pop().__name__] += 1
            before, rows = rows, checked_rows(path, expected[name])
            assert rows >= before, f"a kill of {name} took its rows from {before} to {rows}"
            if rows == expected[name].t.size:
                break
        assert go_on(path, options).status == "complete"
        assert checked_rows(path, expected[name]) == expected[name].t.size
        counts[name, "runs"] += 1
        os.unlink(path)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--on-two-ranks", type=int, default=50, help="how many of them")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--victim", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fsempi.FsempiWarning)
    if arguments.victim:
        return be_a_victim(arguments.victim[0], json.loads(arguments.victim[1]))
    with tempfile.TemporaryDirectory() as folder:
        counts = soak(arguments.kills, arguments.on_two_ranks, arguments.seed, folder)
    print("| case | runs | kills on one rank | on two |\n|---|---|---|---|")
    for name in CASES:
        figures = (counts[name, kind] for kind in ("runs", "kill_one_rank", "kill_two_ranks"))
        print("|", " | ".join(map(str, (name, *figures))), "|")
    print(f"\nNothing was lost in {arguments.kills} kills.")


if __name__ == "__main__":
    main()
