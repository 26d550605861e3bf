"""What all figures share."""

import io
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsempi.errors import InputError
from fsempi.results.run import Run
from fsempi.runtime.arrays import Real

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000")
_MOST_POINTS = 4000
_MOST_SWINGS = 80


class Sheet(Figure):
    """A figure that a notebook can show, even before pyplot has introduced it to Matplotlib."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6.4, 4.4), layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def legend(ax: Axes, columns: int = 1, **settings: Any) -> None:
    """Above the axes, where it can hide no data."""
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small",
        borderaxespad=0.1, columnspacing=1.2, handlelength=1.6, **settings,
    )  # fmt: skip


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def model_name(run: Run) -> str:
    return run.kink.model.title


def thinned(values: Real) -> Real:
    """Indices of a few thousand points that keep the extremes of a long series."""
    if values.size <= _MOST_POINTS:
        return np.arange(values.size)
    width = -(-2 * values.size // _MOST_POINTS)
    bins = np.nan_to_num(np.resize(values, (values.size // width, width)))
    starts = width * np.arange(len(bins))
    return np.asarray(
        np.unique([0, values.size - 1, *(starts + bins.argmin(1)), *(starts + bins.argmax(1))])
    )


def some_snapshots(run: Run, most: int) -> Real:
    count = run.fields.t.size
    if count == 0:
        raise InputError("this run has stored nothing yet; plot it once it has")
    return np.asarray(np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)))


def curve(ax: Axes, t: Real, values: Real, **settings: Any) -> None:
    """A line; or, where it swings too often for the eye to part, its envelope and its mean."""
    middle = np.nan_to_num(values)
    swings = np.count_nonzero(np.diff(np.diff(middle) > 0)) // 2
    if swings < _MOST_SWINGS:
        shown = thinned(values)
        ax.plot(t[shown], values[shown], **settings)
        return
    # Each stretch holds at least a few swings, and ends where the series jumps or stops.
    count = min(int(swings) // 5, 300)
    change = np.abs(np.diff(middle))
    jumps = np.flatnonzero(change > 0.25 * np.ptp(middle)) + 1
    cuts = np.linspace(0, t.size, count + 1).astype(int)
    breaks = {0, t.size, *(jumps.tolist() if jumps.size <= 20 else ())}
    table = []
    for start, stop in pairwise(sorted({*cuts.tolist(), *breaks})):
        part = values[start:stop][np.isfinite(values[start:stop])]
        weights = np.hanning(part.size + 2)[1:-1]
        found = (
            (part.min(), part @ weights / weights.sum(), part.max()) if part.size else [np.nan] * 3
        )
        rows = [start] * (start in breaks) + [(start + stop) // 2] + [stop - 1] * (stop in breaks)
        table += [(t[row], *found) for row in rows]
    times, low, mean, high = np.array(table).T
    ax.fill_between(times, low, high, color=settings["color"], alpha=0.25, linewidth=0)
    ax.plot(times, mean, **settings)
