"""The tables of large and long jobs."""

import sys
from statistics import median

from launcher import Launcher, Rows
from timing import ratios, spread


def scaling(bench: Launcher) -> Rows:
    """Whole phi4 runs of 100 steps on the global transform, with set-up and two snapshots."""
    yield "integrator", "sites", "1 rank, s", "1 / 2 ranks", "bytes a site, 1 rank", "2 ranks"
    for integrator, dt in (("split4", 0.1), ("rk4", 0.01)):
        for options in bench.lattices({"phi4": (1_048_576,)}):
            options |= {
                "integrator": integrator,
                "dt": dt,
                "t_end": 100 * dt,
                "snapshot_every": 100 * dt,
            }
            one, two = (
                bench.ours("whole_run", ranks, folder=bench.folder, options=options, repeats=3)
                for ranks in (1, 2)
            )
            if not abs(one["beta"] - two["beta"]) < 1e-10:
                raise SystemExit(f"1 and 2 ranks disagree on {options}")
            yield (
                integrator, options["sites"], spread(one["seconds"]),
                ratios(one["seconds"], two["seconds"]),
                *(round(run["bytes"] / options["sites"]) for run in (one, two)),
            )  # fmt: skip


def sharing(bench: Launcher) -> Rows:
    """A sweep of 200 uneven members on two ranks: the time spent waiting, the tail aside."""
    yield "MPI", "rank", "members", "waits"
    launch = ["mpiexec", "-n", "2", sys.executable]
    found = bench.call(launch, "sharing.py", "waiting", folder=f"{bench.folder}/s", members=200)
    for rank, (share, members) in enumerate(found["ranks"]):
        yield found["mpi"], rank, members, f"{share:.1%}"


def window(bench: Launcher) -> Rows:
    """A kicked phi4 kink on the line with --window 400, each run in a fresh process."""
    yield "t", "s", "over the first", "peak memory, MB"
    short, long = 10_000, 100_000
    runs: dict[int, list[dict[str, float]]] = {short: [], long: []}
    bench.ours("windowed_run", folder=bench.folder, t_end=1000)  # compiling would raise the peak
    for t_end in (short, long, short, long, short):
        runs[t_end].append(bench.ours("windowed_run", folder=bench.folder, t_end=t_end))
    times = {t_end: [run["seconds"] for run in found] for t_end, found in runs.items()}
    for t_end, found in runs.items():
        yield (
            t_end, spread(times[t_end]), ratios(times[long], times[short]) if t_end == long else "",
            round(median(run["bytes"] for run in found) / 1e6),
        )  # fmt: skip


def leaks(bench: Launcher) -> Rows:
    """Growth of the peak memory."""
    yield "from", "MB"
    lengths = ({"t_end": t_end, "sample_every": t_end / 400} for t_end in (400, 4000))
    short, long = (
        bench.ours("whole_run", folder=bench.folder, options=o, repeats=1) for o in lengths
    )
    yield "4,000 steps to 40,000", (long["bytes"] - short["bytes"]) / 1e6
    yield "20 runs to 220, on 2 ranks", bench.ours("growth_over_runs", 2, runs=200) / 1e6
