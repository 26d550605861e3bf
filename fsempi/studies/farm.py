"""Shares tasks among groups of ranks. Each takes the next from a counter: none only dispatches."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from fsempi.errors import InputError
from fsempi.runtime import signals
from fsempi.runtime.parallel import MPI, Comm

Task = TypeVar("Task")
Result = TypeVar("Result")
_NEXT, _STOP = range(2)


class Farm:
    """Collective over `comm`; use it as a context manager. `group` is this rank's team."""

    def __init__(self, comm: Comm, ranks_per_run: int) -> None:
        if comm.size % ranks_per_run:
            raise InputError(
                f"{comm.size} rank(s) do not divide into groups of {ranks_per_run}; "
                "change ranks_per_run or the launch"
            )
        self._comm, self.groups = comm, comm.size // ranks_per_run
        self.group = comm.Split(comm.rank // ranks_per_run)
        self._counters = np.zeros(2, np.int64)
        self._window = MPI.Win.Allocate(16, 8, comm=comm) if self.groups > 1 else None
        self.taken = 0

    def __enter__(self) -> "Farm":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or isinstance(error, InputError):  # otherwise the job is being aborted
            if self._window is not None:
                self._window.Free()
            self.group.Free()

    def _update(self, which: int, amount: int, operation: object = MPI.SUM) -> int:
        """Atomically; returns the old value."""
        old = self._counters[which : which + 1].copy()
        if self._window is None:
            self._counters[which] = amount + (old[0] if operation is MPI.SUM else 0)
        else:
            self._window.Lock(0, MPI.LOCK_SHARED)
            self._window.Fetch_and_op(np.array([amount], np.int64), old, 0, which, operation)
            self._window.Unlock(0)
        return int(old[0])

    def poll(self) -> None:
        """For each group's first rank to call now and then: a stop anywhere becomes one here."""
        self._comm.Iprobe()  # some MPIs serve the counter only while its owner is inside MPI
        if self._update(_STOP, 0):
            signals.received.append(0)

    def stop(self) -> None:
        self._update(_STOP, 1)

    def _indices(self, count: int) -> Iterator[int]:
        while True:
            if self.group.allreduce(len(signals.received)):
                self.stop()
            index = None
            if self.group.rank == 0:
                index = count if self._update(_STOP, 0) else self._update(_NEXT, 1)
            self.taken = self.group.bcast(index)
            if self.taken >= count:
                return
            yield self.taken

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result | None]:
        """On all ranks, the results in order; None for tasks that a stop left undone."""
        if self._comm.rank == 0:
            for counter in (_NEXT, _STOP):
                self._update(counter, 0, MPI.REPLACE)
        self._comm.Barrier()
        mine = {index: work(tasks[index]) for index in self._indices(len(tasks))}
        shares = self._comm.allgather(mine if self.group.rank == 0 else {})
        done = {index: result for share in shares for index, result in share.items()}
        return [done.get(index) for index in range(len(tasks))]
