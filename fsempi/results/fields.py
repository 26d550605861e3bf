"""A run's stored fields, which stay in the file until they are indexed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsempi.errors import InputError
from fsempi.results.sources import Source
from fsempi.runtime.arrays import Real
from fsempi.runtime.memory import require_memory


class FieldHistory:
    """An array [snapshot, site] that reads only the snapshots asked for."""

    ndim, dtype = 2, np.dtype(float)

    def __init__(self, shape: tuple[int, int], read: Callable[[Any, Any], Real]) -> None:
        self.shape, self._read = shape, read

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{self.shape[0]} snapshots of {self.shape[1]} sites>"

    def __array__(self, dtype: Any = None, copy: Any = None) -> Real:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Real:
        rows, columns = (*key, slice(None))[:2] if isinstance(key, tuple) else (key, slice(None))
        chosen = np.arange(self.shape[0])[rows]
        width = np.broadcast_to(0.0, self.shape[1])[columns].size
        require_memory(8 * chosen.size * width, "reading these snapshots", "index fewer at a time")
        table = self._read(chosen.ravel().tolist(), columns)
        return table.reshape(chosen.shape + table.shape[1:])[()]


class Fields:
    """The group /fields: `phi` and `pi` at x = origin + sigma, at the times `t`."""

    def __init__(self, source: Source, run_id: str, t: Real, origin: Real, sites: int) -> None:
        self._source, self._run_id = source, run_id
        self.t, self.origin, self.shape = t, origin, (t.size, sites)

    @property
    def sigma(self) -> Real:
        """The sites, counted from each snapshot's origin."""
        return self._source.read(lambda file: np.asarray(self._group(file)["sigma"][:]))

    @property
    def phi(self) -> FieldHistory:
        """The field, as a lazy array [snapshot, site]."""
        return FieldHistory(self.shape, lambda rows, columns: self._read("phi", rows, columns))

    @property
    def pi(self) -> FieldHistory:
        """The full momentum density, likewise."""
        return FieldHistory(self.shape, lambda rows, columns: self._read("pi", rows, columns))

    def _group(self, file: Any, rows: list[int] | None = None) -> Any:
        times = file["fields/t"][:]
        if file.attrs["run_id"] != self._run_id or any(
            row >= times.size or times[row] != self.t[row] for row in rows or ()
        ):
            raise InputError(f"{self._source.path} has changed since it was loaded; load it again")
        return file["fields"]

    def _read(self, name: str, rows: list[int], columns: Any) -> Real:
        def read(file: Any) -> Real:
            dataset = self._group(file, rows)[name]
            table = np.empty((len(rows), *np.broadcast_to(0.0, self.shape[1])[columns].shape))
            for i, row in enumerate(rows):
                forward = isinstance(columns, slice) and (columns.step or 1) > 0
                table[i] = dataset[row, columns] if forward else dataset[row][columns]
            return table

        try:
            return self._source.read(read)
        except (OSError, KeyError) as error:
            raise InputError(f"cannot read the fields in {self._source.path}: {error}") from None
