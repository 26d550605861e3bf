"""Importing this starts MPI and PETSc. It also holds the small collectives that all layers use."""

import os
import platform
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn, TypeVar

from fsempi.errors import FsempiError, InputError
from fsempi.runtime.arrays import Real
from fsempi.runtime.launch import default_to_one_thread, launched_tasks, petsc_arguments
from fsempi.runtime.memory import available_memory, gigabytes
from fsempi.version import __version__

default_to_one_thread()
# A lone Open MPI process would otherwise wait for a daemon that it never uses.
os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
try:
    import petsc4py
    from mpi4py import MPI

    # PETSc's handler would turn SIGPIPE and SIGTERM into a crash report.
    petsc4py.init(["fsempi", "-no_signal_handler", *petsc_arguments])
    from petsc4py import PETSc
except (ImportError, RuntimeError) as error:
    raise InputError(
        f"cannot load MPI and PETSc ({error}). Load your cluster's petsc4py module, or install "
        "petsc4py with conda or scripts/setup; reading and plotting results works without it"
    ) from error

__all__ = ["MPI", "PETSc"]  # so that the other layers get them only once started

Comm = Any
TS = Any
Vec = Any
T = TypeVar("T")


def launch_problem(launched: int, variable: str, mpi_size: int, petsc_size: int) -> str | None:
    if petsc_size != mpi_size:
        return (
            f"PETSc sees {petsc_size} rank(s) but mpi4py sees {mpi_size}: they were built with "
            "different MPI libraries, or PETSc with none. Rebuild both against one MPI"
        )
    if launched > 1 and mpi_size == 1:
        return (
            f"the launcher started {launched} tasks ({variable}) but MPI sees only one, so each "
            f"would repeat the whole job. Use the mpiexec of {MPI.get_vendor()[0]}, or srun with "
            "--mpi=pmix or --mpi=pmi2; if separate tasks are meant, set FSEMPI_INDEPENDENT_TASKS=1"
        )
    return None


def world_problem() -> str | None:
    launched, _, variable = launched_tasks()
    return launch_problem(launched, variable, MPI.COMM_WORLD.size, PETSc.COMM_WORLD.size)


def world(comm: Comm | None = None) -> Comm:
    """`comm` as an mpi4py communicator, by default all ranks, once the launch is known sound."""
    if problem := world_problem():
        raise InputError(problem)
    if comm is None:
        return MPI.COMM_WORLD
    if isinstance(comm, PETSc.Comm):
        return comm.tompi4py()
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(f"comm must be an mpi4py or PETSc communicator, got {comm!r}")
    return comm


def stack_versions() -> dict[str, str]:
    vendor, numbers = MPI.get_vendor()
    libraries = ("numpy", "scipy", "h5py", "numba", "pyfftw", "mpi4py", "petsc4py")
    return {
        "fsempi": __version__,
        "python": platform.python_version(),
        "mpi": f"{vendor} {'.'.join(map(str, numbers))}",
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        **{name: import_module(name).__version__ for name in libraries},
    }


def sum_in_place(comm: Comm, numbers: Real) -> None:
    comm.Allreduce(MPI.IN_PLACE, numbers)


def on_root(comm: Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0; every rank gets its result or raises its FsempiError."""
    if comm.size == 1:
        return action()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = action()
        except FsempiError as error:
            outcome = error
    shared = comm.bcast(outcome)
    result: T = shared if comm.rank else outcome
    if isinstance(result, FsempiError):
        raise result
    return result


def in_rank_order(comm: Comm, own: Iterable[T]) -> Iterator[T]:
    """Every rank's items in turn, on rank 0, which holds one at a time. All must exhaust it."""
    if comm.rank:
        for item in own:
            comm.ssend(item, 0)
        comm.ssend(None, 0)
        return
    yield from own
    for rank in range(1, comm.size):
        while (item := comm.recv(source=rank)) is not None:
            yield item


def require_memory_on_nodes(
    comm: Comm, size: float, purpose: str, remedy: str, imbalance: float = 1.0
) -> None:
    """Refuse, on all ranks, `size` bytes that they would share out, unless every node has room."""
    hosts = comm.allgather(MPI.Get_processor_name())
    share = min(1.0, imbalance * hosts.count(hosts[comm.rank]) / comm.size)
    for need, have in comm.allgather((share * size, available_memory())):
        if need > have:
            raise InputError(
                f"{purpose} needs about {gigabytes(need)} of memory on a node that has "
                f"{gigabytes(have)} available; {remedy}"
            )


def abort(error: BaseException) -> NoReturn:
    """End the whole job, since the other ranks would wait for this one for ever."""
    details = "".join(traceback.format_exception(error))
    sys.stderr.write(f"{details}fsempi: rank {MPI.COMM_WORLD.rank} failed: {error!r}\n")
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(1)
    raise SystemExit(1)


@contextmanager
def all_or_nothing(comm: Comm) -> Iterator[None]:
    """Let through the errors that all ranks raise together, and abort on any other."""
    try:
        yield
    except FsempiError:
        raise
    except BaseException as error:
        if comm.size > 1:
            abort(error)
        raise


def set_from_options(solver: Any, **defaults: str) -> None:
    """Apply the user's PETSc options over `defaults`, for which petsc4py has no setters."""
    options = PETSc.Options()
    added = [name for name in defaults if not options.hasName(name)]
    for name in added:
        options[name] = defaults[name]
    try:
        solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc refused one of its options; correct it:\n{error}") from None
    finally:
        for name in added:
            del options[name]
