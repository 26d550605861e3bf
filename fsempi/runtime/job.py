"""What every collective call does first: take a communicator, and check that the ranks agree."""

import atexit
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from fsempi.errors import InputError
from fsempi.runtime import signals
from fsempi.runtime.failures import end_job
from fsempi.runtime.parallel import MPI, Comm, all_or_nothing, world
from fsempi.runtime.threads import one_thread

T = TypeVar("T")
_rings: dict[tuple[int, ...], Comm] = {}  # for each set of ranks that has made a call together


@atexit.register
def _say_goodbye() -> None:
    """Each rank tells the next that it has left, in case that one is waiting for it."""
    if not MPI.Is_finalized():
        sent = [ring.Isend(b"", (ring.rank + 1) % ring.size) for ring in _rings.values()]
        MPI.Request.Waitall(sent + [ring.Irecv(bytearray()) for ring in _rings.values()])


def _meet(comm: Comm) -> None:
    """Wait for all ranks, unless one of them has left the program."""
    if comm.size == 1:
        return
    own, whole = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    members = tuple(MPI.Group.Translate_ranks(own, range(comm.size), whole))
    own.Free()
    whole.Free()
    if members not in _rings:
        _rings[members] = comm.Dup()
    arrived, status = comm.Ibarrier(), MPI.Status()
    while not arrived.Test():
        if _rings[members].Iprobe(status=status):
            end_job(f"waits for rank {members[status.source]}, which has left the program")
        time.sleep(1e-5)


@contextmanager
def job(comm: Comm | None, pass_signals: bool = False) -> Iterator[tuple[Comm, ExitStack]]:
    """A private communicator, so that no message of ours can meet one of the caller's."""
    with signals.deferred(pass_signals), one_thread(MPI.COMM_WORLD.size > 1), ExitStack() as stack:
        _meet(shared := world(comm))
        private = shared.Dup()
        stack.callback(private.Free)
        with all_or_nothing(private):  # it must abort before any collective clean-up starts
            yield private, stack


def together(comm: Comm, action: Callable[[], T]) -> T:
    """Run `action` on every rank. If its input is bad on any, all raise InputError."""
    if comm.size == 1:
        return action()
    try:
        result, failure = action(), None
    except InputError as error:
        failure = error
    failures = comm.allgather(failure)
    for rank, found in enumerate(failures):
        if found:
            raise found if all(failures) else InputError(f"on rank {rank}: {found}")
    return result


def _comparable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _comparable(item) for key, item in value.items()}
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return repr(value.tolist())
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    if isinstance(value, int | float | None):
        return repr(float(value) if value is not None else None)
    return len(value) if isinstance(value, Sized) else type(value).__name__


def check_agreement(options: Mapping[str, Any], comm: Comm) -> None:
    if comm.size == 1:
        return
    mine = {name: callable(value) or _comparable(value) for name, value in options.items()}
    first = comm.bcast(mine)
    differing = [name for name in mine.keys() | first.keys() if mine.get(name) != first.get(name)]
    if names := comm.allreduce(differing[:1]):
        raise InputError(
            f"the ranks were given different options, such as {names[0]}. To run one on each "
            "rank, pass comm=MPI.COMM_SELF"
        )
