"""A sweep's table as a picture: curves for one varied option, and a map for two."""

import csv
import os
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fsempi.errors import InputError
from fsempi.options.values import suggestion
from fsempi.plots import style
from fsempi.runtime.arrays import Real

Rows = Sequence[Mapping[str, Any]]
_LABELS = {
    "epsilon": r"$\epsilon$", "beta": r"$\beta_i$", "length": "$mL$",
    "beta_final": r"$\beta$ at the end", "X_final": "$X$ at the end",
}  # fmt: skip
_LOST = "#b9b9b9"


def sweep_overview(
    sweep: str | os.PathLike[str] | Rows, ax: Axes | None = None, quantity: str = "beta_final"
) -> Axes:
    """One column of a sweep, from its folder or its rows, with the members that lose X in grey."""
    rows = _read(sweep) if isinstance(sweep, str | os.PathLike) else sweep
    inputs = takewhile(lambda name: name != "status", rows[0])
    varied = [name for name in inputs if len({row[name] for row in rows}) > 1]
    axes = {name: found for name in varied if (found := _numbers(rows, name, True)) is not None}
    if quantity not in rows[0] or (result := _numbers(rows, quantity)) is None:
        hint = suggestion(quantity, rows[0])
        raise InputError(f"the sweep has no column of numbers called {quantity!r}.{hint}")
    labels = [name for name in varied if name not in axes]
    if not (len(axes) == 1 or (len(axes) == 2 and not labels)):
        raise InputError(
            f"a plot shows one or two options that vary over finite numbers; this sweep varies "
            f"{', '.join(varied) or 'nothing'}; sweep a part of it again, which reuses its members"
        )
    lost = np.array(
        [row["X_lost_at"] not in (None, "") or row["status"] == "breakdown" for row in rows]
    )
    # A run that stopped early has its values at another time.
    result = np.where([row["status"] == "complete" for row in rows], result, np.nan)
    names = [_label(name) for name in (*axes, quantity)]
    ax = style.axes(ax, *names[:2])
    if len(axes) == 2:
        x, y = axes.values()
        _map(ax, x, y, result, lost, names[2])
    else:
        groups = np.array([", ".join(str(row[name]) for name in labels) for row in rows])
        _curves(ax, next(iter(axes.values())), result, lost, groups)
    return ax


def _label(name: str) -> str:
    return _LABELS.get(name) or name.replace("$", r"\$")


def _read(folder: str | os.PathLike[str]) -> Rows:
    try:
        with open(os.path.join(folder, "sweep.csv"), newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
    except (OSError, ValueError, csv.Error):
        rows = []
    if not rows or not {"status", "X_lost_at"} <= rows[0].keys():
        raise InputError(f"{folder} has no readable sweep.csv; name the --directory of a sweep")
    return rows


def _numbers(rows: Rows, name: str, all_finite: bool = False) -> Real | None:
    try:
        found = np.array(["nan" if row[name] in (None, "") else row[name] for row in rows], float)
    except ValueError:
        return None
    return None if all_finite and not np.isfinite(found).all() else found


def _edges(points: Real) -> Real:
    middles = (points[1:] + points[:-1]) / 2
    return np.concatenate((2 * points[:1] - middles[:1], middles, 2 * points[-1:] - middles[-1:]))


def _curves(ax: Axes, x: Real, result: Real, lost: Real, groups: Real) -> None:
    names, grid = list(dict.fromkeys(groups.tolist())), np.unique(x)
    for name in names:
        chosen = np.flatnonzero(groups == name)
        chosen = chosen[np.argsort(x[chosen])]
        marks = "o-" if chosen.size < 100 else "-"
        (line,) = ax.plot(x[chosen], result[chosen], marks, markersize=3.5, label=_label(name))
        is_lost = np.isin(grid, x[chosen][lost[chosen]])
        ends = _edges(grid)[np.flatnonzero(np.diff(is_lost, prepend=False, append=False))]
        colour, caption = (
            (line.get_color(), f"{_label(name)} loses X") if name else (_LOST, "X is lost")
        )
        for i, (low, high) in enumerate(ends.reshape(-1, 2)):
            shade = {"alpha": 0.15 if name else 0.5, "linewidth": 0}
            ax.axvspan(low, high, color=colour, label=None if i else caption, **shade)
    if len(names) > 1 or lost.any():
        style.legend(ax, 2)


def _map(ax: Axes, x: Real, y: Real, result: Real, lost: Real, label: str) -> None:
    (columns, i), (lines, j) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    if columns.size * lines.size > 4 * x.size:  # a list of members, and no grid
        ax.scatter(x[lost], y[lost], color=_LOST, marker="s")
        drawn: Any = ax.scatter(x, y, c=result)
    else:
        image, grey = np.full((2, lines.size, columns.size), np.nan)
        image[j, i], grey[j[lost], i[lost]] = result, 1.0
        edges = _edges(columns), _edges(lines)
        ax.pcolormesh(*edges, grey, cmap=ListedColormap([_LOST]), rasterized=True)
        drawn = ax.pcolormesh(*edges, image, rasterized=True)
    ax.grid(False)
    ax.figure.colorbar(drawn, ax=ax, label=label)
    if lost.any():
        shown = [Patch(color=_LOST, label="X is lost")]
        ax.legend(handles=shown, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
