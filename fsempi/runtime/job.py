"""What every collective call does first: take a communicator, and check that the ranks agree."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from fsempi.errors import InputError
from fsempi.runtime import signals
from fsempi.runtime.parallel import Comm, all_or_nothing, world


@contextmanager
def job(comm: Comm | None) -> Iterator[tuple[Comm, ExitStack]]:
    """A private communicator, so that no message of ours can meet one of the caller's."""
    with signals.deferred(), ExitStack() as stack:
        private = world(comm).Dup()
        stack.callback(private.Free)
        with all_or_nothing(private):  # it must abort before any collective clean-up starts
            yield private, stack


def check_agreement(options: Mapping[str, Any], comm: Comm) -> None:
    mine = {name: True if callable(value) else value for name, value in options.items()}
    if comm.allreduce(mine != comm.bcast(mine)):
        raise InputError(
            "the ranks were given different options. To run one simulation on each rank, "
            "pass comm=MPI.COMM_SELF"
        )
