"""One rank's failure must end the job, or the others would wait for ever. Starts no MPI."""

import sys
import time
from typing import Any, NoReturn

from fsempi.runtime.launch import launched_tasks


def running_world() -> Any:
    """All ranks, if MPI is running on several; else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1
    return mpi.COMM_WORLD if mpi and running else None


def end_job(message: str, code: int = 1) -> NoReturn:
    world = running_world()
    print(f"fsempi: rank {world.rank if world else 0} {message}", file=sys.stderr, flush=True)
    if world:
        time.sleep(0.2)  # for the launcher to pass that on
        world.Abort(code)
    raise SystemExit(code)


def all_ranks_failed(patience: float = 5.0) -> bool:
    """For a rank that is about to leave with an error: whether the others are too."""
    if not (world := running_world()):
        return True
    arrived, deadline = world.Ibarrier(), time.monotonic() + patience
    while not arrived.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(1e-3)
    return True


def end_job_on_uncaught_errors() -> None:
    """Python would otherwise go on to MPI_Finalize, and wait there."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        previous(kind, error, traceback)
        if running_world() and not hasattr(sys, "ps1"):
            end_job(f"failed: {error!r}", 130 if kind is KeyboardInterrupt else 1)

    if launched_tasks()[0] > 1:
        sys.excepthook = hook
