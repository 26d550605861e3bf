"""Carries rows, snapshots and checkpoints between all ranks and the file on rank 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsempi.equations.equation import Equation, Reading
from fsempi.lattice.lattice import pieces
from fsempi.runtime.parallel import on_root
from fsempi.storage.layout import SERIES
from fsempi.storage.writer import RunWriter
from fsempi.theory.kinks.kink import momentum_and_energy

_ROWS_HELD = 4096


class Recorder:
    """Collective. `writer` is None except on rank 0."""

    def __init__(self, equation: Equation, writer: RunWriter | None) -> None:
        self._equation, self._comm, self._writer = equation, equation.comm, writer
        self._rows: list[tuple[float, ...]] = []

    def row(self, t: float, reading: Reading) -> None:
        if self._writer:
            self._rows.append((t, *reading))
            if len(self._rows) >= _ROWS_HELD:
                self._write_rows(self._writer)

    def _write_rows(self, writer: RunWriter) -> None:
        if self._rows:
            kink = self._equation.problem.kink
            columns = dict(zip(("t", *Reading._fields), np.array(self._rows).T, strict=True))
            columns["E_beta"] = momentum_and_energy(kink.model, kink.length, columns["beta"])[1]
            writer.append_rows({name: columns[name] for name in SERIES})
            self._rows.clear()

    def snapshot(self, t: float) -> None:
        if self._writer:
            self._writer.begin_snapshot(t, self._equation.origin())
        for name in ("phi", "pi"):
            for first, values in self._equation.site_values(name):
                assert self._writer
                self._writer.write_field(name, first, values)

    def commit(self, report: dict[str, Any], checkpoint: dict[str, Any] | None = None) -> None:
        """Make all that was recorded permanent, with the state if `checkpoint` describes it."""
        if checkpoint is not None:
            self._write_state()
            checkpoint = checkpoint | {"scalars": self._equation.scalar_array.tolist()}

        def finish(writer: RunWriter) -> None:
            self._write_rows(writer)
            writer.commit(report, checkpoint)

        self._with_writer(finish)

    def _with_writer(self, action: Callable[[Any], Any]) -> Any:
        return on_root(self._comm, lambda: action(self._writer))

    def _write_state(self) -> None:
        comm = self._comm
        if self._writer is None:
            for table in self._equation.dump():
                comm.ssend(table, 0)  # synchronous, so that rank 0 holds one piece at a time
            comm.ssend(None, 0)
            return
        for table in self._equation.dump():
            self._writer.write_state(table)
        for rank in range(1, comm.size):
            while (table := comm.recv(source=rank)) is not None:
                self._writer.write_state(table)

    def load_state(self, checkpoint: dict[str, Any]) -> None:
        for rows in pieces(checkpoint["entries"]):
            self._equation.load(self._with_writer(lambda w, rows=rows: w.read_state(rows)))  # type: ignore[misc]
        self._equation.scalar_array[:] = checkpoint["scalars"]
        self._equation.changed()
