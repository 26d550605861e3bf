"""Report the software stack, and check the launch. Start it as you would start a run."""

import os
import shutil
import tempfile
from argparse import Namespace
from typing import Any

from fsempi.cli.arguments import Parser
from fsempi.cli.console import Console, table
from fsempi.errors import InputError
from fsempi.runtime.launch import THREAD_VARIABLES, launched_tasks

_ON_THE_LINE: dict[str, Any] = {"length": "inf", "sites": None, "derivative": None}


def add_arguments(parser: Parser) -> None:
    """It takes none."""


def _examine(report: dict[str, Any]) -> None:
    import fsempi
    from fsempi.runtime import caches, parallel
    from fsempi.runtime.memory import gigabytes, room_in_process, room_on_node

    report |= parallel.stack_versions() | {
        "launched_tasks": launched_tasks()[0],
        "mpi_ranks": parallel.MPI.COMM_WORLD.size,
        "petsc_ranks": parallel.PETSc.COMM_WORLD.size,
        "petsc_index_bits": 8 * parallel.PETSc.IntType().itemsize,
        "threads": " ".join(f"{n}={os.environ[n]}" for n in THREAD_VARIABLES if n in os.environ),
        "cache": str(caches.cache_folder()),
        "memory": gigabytes(min(room_on_node(), room_in_process())),
    }
    comm = parallel.world()
    report["nodes"] = len(set(comm.allgather(parallel.MPI.Get_processor_name())))
    run = fsempi.simulate(length=20, beta=0.5, epsilon=0.5, t_end=1)
    error = abs(run.delta_beta - run.kicks[0]["predicted_delta_beta"]) + run.energy_error
    report["trial_run_error"] = error
    if run.status != "complete" or not error < 1e-6:
        raise InputError(f"a trial run is off by {error:.1e}; do not trust this installation")
    report["trial_line_error"] = error = abs(
        fsempi.simulate(**run.config | _ON_THE_LINE).X[-1] - run.X[-1]
    )
    if not error < 1e-6:
        raise InputError(f"a trial on tiles is off by {error:.1e}; do not trust this installation")
    _try_a_study(report, comm)


def _try_a_study(report: dict[str, Any], comm: Any) -> None:
    """In the working folder, since that is where a study's would be."""
    import fsempi
    from fsempi.storage import locks

    folder = comm.bcast(None if comm.rank else _scratch_folder())
    try:
        if not comm.allreduce(os.path.isdir(folder), min):
            raise InputError(
                f"not all ranks see {os.path.dirname(folder)}; studies need a shared folder"
            )
        points = {"epsilon": [0.01 * i for i in range(2 * comm.size)]}
        rows = fsempi.sweep(folder, points, length=10, t_end=0.1)
        if failed := [row for row in rows if row["status"] != "complete"]:
            raise InputError(f"a trial sweep failed: {failed[0]['message']}")
        report["trial_sweep"] = f"{len(rows)} runs in {os.path.dirname(folder)}"
        with open(path := os.path.join(folder, f"lock-{comm.rank}"), "w") as file:
            locks.Claim(file.fileno(), None)
            report["file_locks"] = (
                "yes" if locks.is_claimed(path) else "no: a second writer goes unnoticed"
            )
    finally:
        comm.Barrier()
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)


def _scratch_folder() -> str:
    try:
        return os.path.abspath(tempfile.mkdtemp(prefix=".fsempi-doctor-", dir="."))
    except OSError:
        return tempfile.mkdtemp(prefix="fsempi-doctor-")


def execute(arguments: Namespace, console: Console) -> int:
    report: dict[str, Any] = {}
    problem = ""
    try:
        _examine(report)
    except InputError as error:
        problem = str(error)
    verdict = {"status": "error" if problem else "ok", "message": problem}
    text = table(report.items(), 2) + (
        f"\n\nProblem: {problem}" if problem else "\n\nAll checks passed."
    )
    console.result(verdict | report, text)
    return 2 if problem else 0
