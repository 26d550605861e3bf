"""A sweep's folder, read back."""

import csv
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from fsempi.errors import InputError

TABLE = "sweep.csv"
_TEXT = ("status", "file", "message", "warnings")


def _cell(name: str, text: str) -> Any:
    if name not in _TEXT:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        if text in ("True", "False"):
            return text == "True"
    is_escaped = text.startswith("'") and text[1:].lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return text[is_escaped:] or None


class Sweep:
    """`rows` are those of its table, as dicts, and `varied` names the options that differ."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = os.fspath(folder)
        try:
            with open(os.path.join(folder, TABLE), newline="", encoding="utf-8-sig") as file:
                rows = [{n: _cell(n, v) for n, v in row.items()} for row in csv.DictReader(file)]
        except (OSError, ValueError, TypeError, AttributeError, csv.Error):
            rows = []
        if not rows or not {"status", "X_lost_at"} <= rows[0].keys():
            raise InputError(f"{folder} has no readable {TABLE}; name the --directory of a sweep")
        self.rows: list[dict[str, Any]] = rows
        inputs = takewhile(lambda name: name != "status", rows[0])
        self.varied = [name for name in inputs if len({row[name] for row in rows}) > 1]

    def __repr__(self) -> str:
        return f"<Sweep of {len(self)} members over {', '.join(self.varied) or 'nothing'}>"

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def file(self, member: int) -> str:
        """The result file of the member in this row, for `fsempi.load`."""
        if not (name := self.rows[member].get("file")):
            raise InputError(f"member {member} has no file; sweep with keep = series or fields")
        return os.path.join(self.path, name)

    def to_xarray(self) -> Any:
        """A Dataset of the columns over the varied options. Members that do not fill a grid of
        those lie along `member` instead."""
        import xarray

        table = {name: _column([row[name] for row in self.rows]) for name in self.rows[0]}
        axes = [list(dict.fromkeys(row[name] for row in self.rows)) for name in self.varied]
        places = [{value: i for i, value in enumerate(axis)} for axis in axes]
        slots = [
            tuple(place[row[name]] for name, place in zip(self.varied, places, strict=True))
            for row in self.rows
        ]
        shape = tuple(map(len, axes))
        if not (axes and len(set(slots)) == len(slots) == np.prod(shape, dtype=float)):
            listed = xarray.Dataset({name: ("member", values) for name, values in table.items()})
            return listed.set_coords(self.varied)
        order = sorted(range(len(slots)), key=slots.__getitem__)
        return xarray.Dataset(
            {
                n: (self.varied, v[order].reshape(shape))
                for n, v in table.items()
                if n not in self.varied
            },
            {name: _column(axis) for name, axis in zip(self.varied, axes, strict=True)},
        )


def _column(cells: list[Any]) -> Any:
    if any(isinstance(cell, str) for cell in cells):
        return np.array(["" if cell is None else str(cell) for cell in cells])
    return np.array([np.nan if cell is None else cell for cell in cells])
