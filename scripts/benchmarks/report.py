"""Measures fsempi beside its peers, in one run, and prints the ratios as Markdown tables."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from operator import truediv
from pathlib import Path
from statistics import median
from typing import Any

from timing import ratios, spread, timings

HERE = Path(__file__).parent
SIZES = {"phi4": (240, 3072, 32768), "sine-gordon": (243, 3375, 30375)}
STEP_SIZES = {
    "phi4": (256, 512, 1024, 4096, 8192, 32768, 262_144, 1_048_576, 4_096_000),
    "sine-gordon": (243, 525, 1029, 1875, 4375, 30375, 273_375, 1_063_125, 4_100_625),
}
TILED_SIZES = {"phi4": (1_048_576, 4_096_000), "sine-gordon": (1_063_125, 4_100_625)}
BOUNDARY_CASES = (
    ("phi4", 0, 1.5), ("phi4", -0.9, 1), ("phi4", -0.9, 3.5), ("phi4", -0.6, 0.02),
    ("sine-gordon", -0.9, 3.5), ("sine-gordon", 0, 1),
)  # fmt: skip
SPACING = {"phi4": 0.15625, "sine-gordon": 0.11}  # the defaults for the high-impact kick
T_END = 30.0
Rows = Iterator[tuple[Any, ...]]


def ladder(first: float, ratio: float, rungs: int) -> list[float]:
    return [first * ratio**i for i in range(rungs)]


# Step counts, or tolerances, in the order in which they are tried.
OUR_SETTINGS = {
    "split4": [round(n) for n in ladder(90, 1.08, 30)],
    "split6": [round(n) for n in ladder(50, 1.08, 30)],
    "rk4": [round(n) for n in ladder(2000, 1.1, 30)],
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

    def lattices(self, sizes: dict[str, tuple[int, ...]]) -> Iterator[dict[str, Any]]:
        for model, counts in sizes.items():
            for sites in (n for n in counts if n <= 1.1 * self.largest):
                yield {"model": model, "sites": sites, "length": sites * SPACING[model]}

    def splitting(self, task: str, **arguments: Any) -> Any:
        common = {"folder": self.folder, "peers": self.peers}
        return self.call([sys.executable], "splitting.py", task, **common, **arguments)

    def steps(self) -> Rows:
        """One split4 step, beside the same method in NumPy and JAX, and beside its bare FFTs."""
        yield (
            "model",
            "sites",
            "derivative",
            "ours, us",
            "NumPy / ours",
            "JAX / ours",
            "ours / FFTs",
        )
        for options in self.lattices(STEP_SIZES):
            found = self.splitting("step_times", options=options)
            ours = found["ours"]
            yield (
                options["model"], options["sites"], found["derivative"],
                round(1e6 * median(ours), 1),
                *(spread(map(truediv, found[n], ours)) if n in found else "" for n in PEER_NAMES),
                spread(map(truediv, ours, found["transforms"])),
            )  # fmt: skip

    def members(self) -> Rows:
        """A member of a sweep of 1,000 with --keep summary, beside the peers in batches."""
        yield "solver", "ms a member", "over ours"
        found = self.splitting("member_times", members=1000)
        for name, times in found.items():
            yield name, spread(1e3 * t for t in times), spread(map(truediv, times, found["ours"]))

    def tiles(self) -> Rows:
        """One split4 step with every tile live, beside the global transform's."""
        yield (
            "model", "sites", "tiled, ns a site", "fft / tiled", "1 / 2 ranks", "bytes a site",
            "bytes a rank sends", "over fft's",
        )  # fmt: skip
        for options in self.lattices(TILED_SIZES):
            sites = options["sites"]
            one = self.tiled("step_times", options=options, derivatives=["tiled", "fft"])
            two = self.tiled("speed_up", 2, options=options)
            memory = self.tiled("march", options=options, derivative="tiled", steps=2)
            sent = [self.bytes_sent(options, derivative) for derivative in ("tiled", "fft")]
            yield (
                options["model"], sites, spread(1e9 * t / sites for t in one["tiled"]),
                spread(map(truediv, one["fft"], one["tiled"])), spread(two),
                round(memory["memory"] / sites), sent[0], sent[1] and f"{sent[0] / sent[1]:.3%}",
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
            yield (
                f"`{ours}`",
                median(times[0]),
                f"`{theirs}`",
                median(times[1]),
                ratios(*times[::-1]),
            )

    def boundary(self) -> Rows:
        """`fsempi bvp` as a whole command, on one core; then its growth with the sites."""
        yield "options", "s", "over the row above"
        cases = [f"--model {m} --beta {b} --epsilon {e}" for m, b, e in BOUNDARY_CASES]
        longer = [f"--epsilon 1.5 --length {length}" for length in (250, 1000, 4000)]
        last = []
        for words in cases + longer:
            seconds = self.wall(f"fsempi bvp --overwrite {words}".split(), 3)
            yield (
                f"`{words}`",
                spread(seconds),
                ratios(seconds, last) if words in longer[1:] else "",
            )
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
        names = ("split6", "rk4", *PEER_NAMES.values())
        yield "model", "sites", "split4, ms", *names
        rungs: dict[tuple[str, str], int] = {}
        for options in self.lattices(SIZES):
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
            ours = found["split4"]["seconds"]
            others = (ratios(found[n]["seconds"], ours) if n in found else "" for n in names)
            yield options["model"], sites, 1e3 * median(ours), *others

    def scaling(self) -> Rows:
        """Whole phi4 runs of 100 steps on the global transform, with set-up and two snapshots."""
        yield "integrator", "sites", "1 rank, s", "1 / 2 ranks", "bytes a site, 1 rank", "2 ranks"
        for integrator, dt in (("split4", 0.1), ("rk4", 0.01)):
            for options in self.lattices({"phi4": (1_048_576,)}):
                options |= {
                    "integrator": integrator,
                    "dt": dt,
                    "t_end": 100 * dt,
                    "snapshot_every": 100 * dt,
                }
                one, two = (
                    self.ours("whole_run", ranks, folder=self.folder, options=options, repeats=3)
                    for ranks in (1, 2)
                )
                if not abs(one["beta"] - two["beta"]) < 1e-10:
                    raise SystemExit(f"1 and 2 ranks disagree on {options}")
                yield (
                    integrator, options["sites"], spread(one["seconds"]),
                    ratios(one["seconds"], two["seconds"]),
                    *(round(run["bytes"] / options["sites"]) for run in (one, two)),
                )  # fmt: skip

    def start_up(self) -> Rows:
        """Whole commands, in turns with the paper's scenario."""
        yield "command", "s", "over the paper's scenario"
        paper = "fsempi run --beta -0.9 --epsilon 3.5 --kick-time 10 --overwrite"
        typed = "--model custom --potential (phi^2-v^2)^2/4 --vacua -v v --parameter v=1"
        cold = f"env FSEMPI_CACHE={self.folder}/scratch"
        commands = {
            "the paper's scenario": paper,
            "the same with an empty cache, compiling included": f"{cold} {paper}",
            "the same with a typed potential, compiled before": f"{paper} {typed}",
            "the same on the infinite line": f"{paper} --length inf",
            "that with an empty cache": f"{cold} {paper} --length inf",
            "`fsempi --help`": "fsempi --help",
        }
        rounds = [[self.once(words.split()) for words in commands.values()] for _ in range(6)][1:]
        for i, name in enumerate(commands):
            yield name, spread(r[i] for r in rounds), spread(r[i] / r[0] for r in rounds)

    def perturbation(self) -> Rows:
        """`fsempi perturb --epsilon 0.05`, as a whole command."""
        yield "options", "s"
        for words in ("--length 500 --order 1", "--length 80 --beta 0.99"):
            yield (
                f"`{words}`",
                spread(self.wall(f"fsempi perturb --epsilon 0.05 {words}".split(), 3)),
            )

    def leaks(self) -> Rows:
        """Growth of the peak memory."""
        yield "from", "MB"
        lengths = ({"t_end": t_end, "sample_every": t_end / 400} for t_end in (400, 4000))
        short, long = (
            self.ours("whole_run", folder=self.folder, options=o, repeats=1) for o in lengths
        )
        yield "4,000 steps to 40,000", (long["bytes"] - short["bytes"]) / 1e6
        yield "20 runs to 220, on 2 ranks", self.ours("growth_over_runs", 2, runs=200) / 1e6

    def once(self, command: list[str]) -> float:
        shutil.rmtree(f"{self.folder}/scratch", ignore_errors=True)
        start = time.perf_counter()
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        return time.perf_counter() - start

    def wall(self, command: list[str], repeats: int = 5) -> list[float]:
        return timings(lambda: self.once(command), repeats)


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
        "steps", "members", "precision", "tiles", "commands", "scaling", "sharing", "start_up",
        "boundary", "perturbation", "leaks",
    )  # fmt: skip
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
