"""Measures fsempi beside its peers, in one run, and prints the ratios as Markdown tables."""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from operator import truediv
from pathlib import Path
from typing import Any

from timing import best_time, spread

HERE = Path(__file__).parent
SIZES = {
    "phi4": (240, 3072, 32768, 409600, 4096000),
    "sine-gordon": (243, 3375, 30375, 413343, 4100625),
}
TILED_SIZES = {
    "phi4": (4096, 8192, 1_048_576, 4_096_000),
    "sine-gordon": (3375, 8505, 1_063_125, 4_100_625),
}
BOUNDARY_CASES = (
    ("phi4", 0, 1.5), ("phi4", -0.9, 1), ("phi4", -0.9, 3.5), ("phi4", -0.6, 0.02),
    ("sine-gordon", -0.9, 3.5), ("sine-gordon", 0, 1),
)  # fmt: skip
SPACING = {"phi4": 0.15625, "sine-gordon": 0.11}  # the defaults for the high-impact kick
T_END = 30.0
Rows = Iterator[tuple[Any, ...]]


def ladder(first: float, ratio: float, rungs: int) -> list[float]:
    return [first * ratio**i for i in range(rungs)]


def keep_least(best: dict[str, float], new: dict[str, float]) -> None:
    best.update({name: min(value, best.get(name, value)) for name, value in new.items()})


# Step counts, or tolerances, in the order in which they are tried.
OUR_SETTINGS = {
    "split4": [round(n) for n in ladder(90, 1.08, 30)],
    "split6": [round(n) for n in ladder(50, 1.08, 30)],
    "rk4": [round(n) for n in ladder(2000, 1.1, 30)],
    "adaptive": ladder(1e-3, 0.5, 24),
}
PEER_NAMES = {"numpy": "SciPy DOP853", "jax": "Diffrax Dopri8"}


class Benchmark:
    def __init__(self, folder: str, jax: bool, largest: int) -> None:
        self.folder, self.largest = folder, largest
        self.peers = {"numpy": sys.executable} | (
            {"jax": f"{sys.prefix}/jax/bin/python"} if jax else {}
        )

    def call(self, launch: list[str], script: str, task: str, **arguments: Any) -> Any:
        command = [*launch, str(HERE / script), task, json.dumps(arguments)]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    def ours(self, task: str, ranks: int = 1, **arguments: Any) -> Any:
        launch = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
        return self.call([*launch, sys.executable], "ours.py", task, **arguments)

    def peer(self, library: str, task: str, **arguments: Any) -> Any:
        return self.call(
            [self.peers[library]],
            "peers.py",
            task,
            library=library,
            folder=self.folder,
            **arguments,
        )

    def lattices(self, largest: float = math.inf) -> Iterator[dict[str, Any]]:
        for model, sizes in SIZES.items():
            for sites in sizes:
                if sites <= min(largest, 1.1 * self.largest):
                    yield {"model": model, "sites": sites, "length": sites * SPACING[model]}

    def steps(self) -> Rows:
        """One step. Peers take the same RK4 steps; `differ` is their largest departure in phi."""
        yield (
            "model", "sites", "rk4, us", "split4, us", "NumPy / rk4", "JAX / rk4", "rk4 / FFTs",
            "split4 / FFTs", "split4 / phi4's", "differ",
        )  # fmt: skip
        phi4 = {}
        for options in self.lattices():
            sites = options["sites"]
            plan = {"dt": 0.01, "steps": min(200, max(2, 1_000_000 // sites))}
            ours: dict[str, float] = {}
            peers: dict[str, dict[str, float]] = {library: {} for library in self.peers}
            for _ in range(5 if sites < 1_000_000 else 1):  # in turns, since the load drifts
                keep_least(
                    ours, self.ours("step_times", folder=self.folder, options=options, **plan)
                )
                for library, best in peers.items():
                    keep_least(best, self.peer(library, "rk4", **plan))
            differ = max(peer["error"] for peer in peers.values())
            if not differ < 1e-7:
                raise SystemExit(f"a peer disagrees by {differ:.1e} on {options}")
            like = phi4.setdefault(round(math.log10(sites) - 0.1), ours["split4"] / sites)
            yield (
                options["model"], sites, round(1e6 * ours["rk4"]), round(1e6 * ours["split4"]),
                *(peers[n]["seconds"] / ours["rk4"] if n in peers else "" for n in PEER_NAMES),
                ours["rk4"] / (4 * ours["transforms"]), ours["split4"] / (6 * ours["transforms"]),
                ours["split4"] / sites / like, f"{differ:.0e}",
            )  # fmt: skip

    def tiles(self) -> Rows:
        """One split4 step with every tile live, beside the global transform's."""
        yield (
            "model", "sites", "tiled, ns a site", "fft / tiled", "1 / 2 ranks", "bytes a site",
            "bytes a rank sends", "over fft's",
        )  # fmt: skip
        for model, sizes in TILED_SIZES.items():
            for sites in (n for n in sizes if n <= 1.1 * self.largest):
                options = {"model": model, "sites": sites, "length": sites * SPACING[model]}
                one = self.tiled("step_times", options=options, derivatives=["tiled", "fft"])
                row = (
                    model, sites, spread(1e9 * t / sites for t in one["tiled"]),
                    spread(map(truediv, one["fft"], one["tiled"])),
                )  # fmt: skip
                if sites < 1_000_000:
                    yield *row, "", "", "", ""
                    continue
                two = self.tiled("speed_up", 2, options=options)
                memory = self.tiled("march", options=options, derivative="tiled", steps=2)
                sent = [self.bytes_sent(options, derivative) for derivative in ("tiled", "fft")]
                yield (
                    *row, spread(two), round(memory["memory"] / sites),
                    sent[0], sent[1] and f"{sent[0] / sent[1]:.3%}",
                )  # fmt: skip

    def tiled(self, task: str, ranks: int = 1, flags: Iterable[str] = (), **arguments: Any) -> Any:
        launch = ["mpiexec", "-n", str(ranks), *flags] * (ranks > 1)
        return self.call([*launch, sys.executable], "tiles.py", task, **arguments)

    def bytes_sent(self, options: dict[str, Any], derivative: str) -> int:
        """By one of two ranks in a step, as Open MPI and PETSc count them; else 0."""
        totals, log = [], Path(self.folder, "traffic.0.prof")
        settings = {"enable": "1", "enable_output": "3", "filename": f"{self.folder}/traffic"}
        flags = [f"OMPI_MCA_pml_monitoring_{name}={value}" for name, value in settings.items()]
        for steps in (1, 5):
            own = self.tiled(
                "march", 2, ["env", *flags], options=options, derivative=derivative, steps=steps
            )
            lines = log.read_text().splitlines() if log.exists() else []
            totals.append(sum(int(line.split()[3]) for line in lines if line[:2] in ("E\t", "I\t")))
            totals[-1] += round(own["sent"]) * bool(lines)
        return (totals[1] - totals[0]) // 4

    def commands(self) -> Rows:
        """Whole commands after the high-impact kick, on tiles and on the global transform."""
        yield "tiles", "s", "--derivative fft", "s", "fft / tiles"
        for ours, theirs in (
            ("--length inf --t-end 3000", "--length 6100 --t-end 3000"),
            ("--length 300000 --t-end 30",) * 2,
        ):
            run = "fsempi run --beta -0.9 --epsilon 3.5 --kick-time 10 --overwrite"
            times = [
                self.wall(f"{run} {words}".split())
                for words in (ours, f"{theirs} --derivative fft")
            ]
            yield f"`{ours}`", times[0], f"`{theirs}`", times[1], times[1] / times[0]

    def boundary(self) -> Rows:
        """`fsempi bvp` as a whole command, on one core; then its growth with the sites."""
        yield "options", "s", "over the row above"
        cases = [f"--model {m} --beta {b} --epsilon {e}" for m, b, e in BOUNDARY_CASES]
        longer = [f"--epsilon 1.5 --length {length}" for length in (250, 1000, 4000)]
        last = math.nan
        for words in cases + longer:
            seconds = self.wall(f"fsempi bvp --overwrite {words}".split())
            yield f"`{words}`", seconds, seconds / last if words in longer[1:] else ""
            last = seconds

    def sharing(self) -> Rows:
        """A sweep of 200 uneven members on two ranks: the time spent waiting, the tail aside."""
        yield "MPI", "rank", "members", "waits"
        launch = ["mpiexec", "-n", "2", sys.executable]
        found = self.call(launch, "sharing.py", "waiting", folder=f"{self.folder}/s", members=200)
        for rank, (share, members) in enumerate(found["ranks"]):
            yield found["mpi"], rank, members, f"{share:.1%}"

    def precision(self) -> Rows:
        """Time to a field error of 1e-6, 30 time units after the high-impact kick."""
        yield "model", "sites", "method", "steps or tolerance", "error", "seconds", "over split4"
        rungs: dict[tuple[str, str], int] = {}
        for options in self.lattices(500_000):
            common = {"folder": self.folder, "options": options, "t_end": T_END}
            self.ours("reference", **common)
            sites, found = options["sites"], {}
            # The peers control a root mean square, which a longer circle of vacuum dilutes.
            tolerances = ladder(1e-6 * (3000 / sites) ** 0.5, 0.5, 20)
            methods = OUR_SETTINGS if sites < 10_000 else dict(list(OUR_SETTINGS.items())[:2])
            for name, settings in (methods | dict.fromkeys(self.peers, tolerances)).items():
                # A smaller lattice has shown where to start.
                first = max(0, rungs.get((options["model"], name), 0) - 2 * (sites < 100_000))
                if name in self.peers:
                    result = self.peer(name, "adaptive", t_end=T_END, tolerances=settings[first:])
                else:
                    result = self.ours(
                        "work_for_precision", integrator=name, settings=settings[first:], **common
                    )
                if not result["error"] < 1e-6:
                    raise SystemExit(f"{name} never came within 1e-6 on {options}")
                rungs[options["model"], name] = settings.index(result["setting"]) * (sites > 1000)
                found[PEER_NAMES.get(name, name)] = result
            for name, result in found.items():
                yield (
                    options["model"], sites, name, result["setting"], f"{result['error']:.1e}",
                    result["seconds"], result["seconds"] / found["split4"]["seconds"],
                )  # fmt: skip

    def scaling(self) -> Rows:
        """Whole phi4 runs of 100 steps, set-up and two snapshots included."""
        yield (
            "integrator",
            "sites",
            "1 rank, s",
            "1 / 2 ranks",
            "over 409,600 sites",
            "bytes a site, 1 rank",
            "2 ranks",
        )
        for integrator, dt in (("split4", 0.1), ("rk4", 0.01)):
            first = None
            for sites in (n for n in (409_600, 1_048_576, 4_096_000) if n <= 1.1 * self.largest):
                options = {
                    "sites": sites, "length": sites * SPACING["phi4"], "integrator": integrator,
                    "dt": dt, "t_end": 100 * dt, "snapshot_every": 100 * dt,
                }  # fmt: skip
                one, two = (
                    self.ours("whole_run", ranks, folder=self.folder, options=options, repeats=3)
                    for ranks in (1, 2)
                )
                if not abs(one["beta"] - two["beta"]) < 1e-10:
                    raise SystemExit(f"1 and 2 ranks disagree on {options}")
                first = first or one["seconds"]
                yield (
                    integrator, sites, one["seconds"], one["seconds"] / two["seconds"],
                    one["seconds"] / first, *(round(run["bytes"] / sites) for run in (one, two)),
                )  # fmt: skip

    def overheads(self) -> Rows:
        """Everything besides the steps."""
        yield "measure", "value"
        for options in self.lattices(500_000):
            if options["model"] == "phi4":
                share = self.ours("output_share", folder=self.folder, options=options)
                yield (
                    f"default sampling, snapshots and monitors, {options['sites']} sites",
                    f"{share:.0%}",
                )
        short, long = (
            self.ours(
                "whole_run",
                folder=self.folder,
                options={"t_end": t_end, "sample_every": t_end / 400},
                repeats=1,
            )["bytes"]
            for t_end in (400, 4000)
        )
        yield "peak memory after 40,000 steps less that after 4,000, MB", (long - short) / 1e6
        growth = self.ours("growth_over_runs", 2, runs=200)
        yield "peak memory gained over 200 runs on 2 ranks, MB", growth / 1e6
        paper = "--sites 240 --dt 0.04 --integrator rk4 --beta -0.9 --kick-time 10"
        run = self.wall(f"fsempi run {paper} --epsilon 3.5 --overwrite".split())
        imports = self.wall([sys.executable, "-c", "import petsc4py.PETSc, h5py"])
        yield "the paper's scenario as a command, s", run
        yield "that over importing petsc4py and h5py", run / imports
        yield "fsempi --help, s", self.wall(["fsempi", "--help"])
        one, two = (
            self.wall(f"mpiexec -n {ranks} fsempi sweep {paper} --vary epsilon=0.1:3.5:400".split())
            for ranks in (1, 2)
        )
        yield "a sweep of 400 such runs on 1 rank, s", one
        yield "that over the same on 2 ranks", one / two

    def wall(self, command: list[str]) -> float:
        def run() -> None:
            shutil.rmtree(f"{self.folder}/sweep", ignore_errors=True)
            subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

        return best_time(run)


def show(title: str, rows: Iterable[tuple[Any, ...]]) -> None:
    print(f"\n{title}\n")
    for index, row in enumerate(rows):
        print(
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row) + " |",
            flush=True,
        )
        if index == 0:
            print("|" + "---|" * len(row))


def main() -> None:
    sections = (
        "steps",
        "tiles",
        "commands",
        "boundary",
        "sharing",
        "precision",
        "scaling",
        "overheads",
    )
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--jax", action="store_true", help="install JAX and Diffrax, and add them")
    parser.add_argument("--largest", type=float, default=4.1e6, help="the most sites to try")
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(folder, arguments.jax, arguments.largest)
        for section in (getattr(benchmark, name) for name in arguments.only):
            show(section.__doc__, section())


if __name__ == "__main__":
    main()
