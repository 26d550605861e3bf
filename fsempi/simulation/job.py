"""What every collective call does first: take a communicator, and check that the ranks agree."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fsempi.errors import InputError
from fsempi.options.schema import RunConfig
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


def check_agreement(config: RunConfig, comm: Comm) -> None:
    mine = config.options() | {
        "force": config.force if isinstance(config.force, str) else bool(config.force)
    }
    if comm.allreduce(mine != comm.bcast(mine)):
        raise InputError(
            "the ranks were given different options. To run one simulation on each rank, "
            "pass comm=MPI.COMM_SELF"
        )
