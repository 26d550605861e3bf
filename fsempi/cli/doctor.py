"""Report the software stack, and check the launch. Start it as you would start a run."""

import os
from argparse import Namespace
from typing import Any

from fsempi.cli.arguments import Parser
from fsempi.cli.console import Console, table
from fsempi.errors import InputError
from fsempi.runtime.launch import THREAD_VARIABLES, launched_tasks


def add_arguments(parser: Parser) -> None:
    """It takes none."""


def _examine(report: dict[str, Any]) -> None:
    import fsempi
    from fsempi.runtime import caches, parallel
    from fsempi.runtime.memory import available_memory, gigabytes

    report |= parallel.stack_versions() | {
        "launched_tasks": launched_tasks()[0],
        "mpi_ranks": parallel.MPI.COMM_WORLD.size,
        "petsc_ranks": parallel.PETSc.COMM_WORLD.size,
        "petsc_index_bits": 8 * parallel.PETSc.IntType().itemsize,
        "threads": " ".join(f"{n}={os.environ[n]}" for n in THREAD_VARIABLES if n in os.environ),
        "cache": str(caches.cache_folder()),
        "memory": gigabytes(available_memory()),
    }
    comm = parallel.world()
    report["nodes"] = len(set(comm.allgather(parallel.MPI.Get_processor_name())))
    run = fsempi.simulate(length=20, beta=0.5, epsilon=0.5, t_end=1)
    error = abs(run.delta_beta - run.kicks[0]["predicted_delta_beta"]) + run.energy_error
    report["trial_run_error"] = error
    if run.status != "complete" or not error < 1e-6:
        raise InputError(f"a trial run is off by {error:.1e}; do not trust this installation")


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
