"""Draws values against time so as to claim no more than their rows and snapshots hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fsempi.plots import style
from fsempi.results.run import Run, rows_miss_the_force
from fsempi.runtime.arrays import Real

FEW_SNAPSHOTS = 30
_MOST_SWINGS = 80
_MOST_DOTS = 20_000


def can_alias(run: Run, t: Real) -> bool:
    """Whether the kink can wobble, or be pushed, to and fro between these times."""
    longest = 2 / run.kink.model.heavier_mass
    is_sparse = run.first_push[0] < run.summary["t"] and np.diff(t).max(initial=0) > longest
    return bool(is_sparse) or rows_miss_the_force(run, t)


def dots(ax: Axes, t: Real, values: Real, colour: str, label: str | None) -> None:
    step, size = 1 + t.size // _MOST_DOTS, 4 if t.size < 200 else 1.5
    ax.plot(
        t[::step], values[::step], ".", color=colour, label=label, markersize=size,
        rasterized=t.size > 2000,
    )  # fmt: skip


def broken(ax: Axes, t: Real, values: Real, hops: Real, **settings: Any) -> None:
    """A line with a gap after each row in the mask `hops`, and a dot where a row is left alone."""
    after = np.flatnonzero(hops) + 1
    t, values = np.insert(t, after, t[after]), np.insert(values, after, np.nan)
    known = np.pad(np.isfinite(values), 1)
    alone = (known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
    marks: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": alone}
    ax.plot(t, values, **settings, **(marks if any(alone) else {}))


def image(
    ax: Axes, run: Run, t: Real, edges: Real, values: Real, along: str, **colours: Any
) -> Any:
    """`values[t, cell]`, with time `along` x or y. A few snapshots that are far apart are thin
    strips, since nothing is known of the times between them."""
    gaps = np.diff(t)
    if t.size == 1 or (t.size < FEW_SNAPSHOTS and gaps.max() > 2 / run.kink.model.heavier_mass):
        half = np.minimum(0.015 * (t[-1] or run.kink.model.unit_length), gaps / 2)
        end = half.max(initial=0) or 0.015 * run.kink.model.unit_length
        times = np.column_stack((t - np.append(end, half), t + np.append(half, end))).ravel()
        values = np.insert(values, np.arange(1, t.size), np.nan, axis=0)
    else:
        times = np.concatenate((t[:1], t[:-1] + gaps / 2, t[-1:]))
    ax.set_facecolor("0.85")
    grid = (times, edges, values.T) if along == "x" else (edges, times, values)
    return ax.pcolormesh(*grid, rasterized=True, **colours)


def curve(ax: Axes, t: Real, values: Real, **settings: Any) -> None:
    """A line; or, where it swings too often for the eye to part, its envelope and its mean."""
    if (swings := _swings(values)) < _MOST_SWINGS:
        shown = style.thinned(values)
        ax.plot(t[shown], values[shown], **settings)
        return
    cuts = np.linspace(0, t.size, min(swings // 5, 300) + 1).astype(int)
    table = [row for a, b in pairwise(cuts) for row in _outline(t[a:b], values[a:b], 3)]
    times, low, mean, high = np.array(table).T
    ax.fill_between(times, low, high, color=settings["color"], alpha=0.25, linewidth=0)
    ax.plot(times, mean, **settings)
    ax.update_datalim([(t[0], 0), (t[-1], 0)], updatey=False)


def _swings(values: Real) -> int:
    return int(np.count_nonzero(np.diff(np.diff(np.nan_to_num(values)) > 0))) // 2


def _outline(t: Real, values: Real, halvings: int) -> Iterator[tuple[float, ...]]:
    """Rows of (t, least, mean, most). A stretch that does more than swing is drawn as it is, so
    that a kick or a pulse keeps its time and its height."""
    weights = np.hanning(values.size + 2)[1:-1]
    low, mean, high = values.min(), values @ weights / weights.sum(), values.max()
    crossings = np.flatnonzero(np.diff(values > mean, prepend=values[0] > mean))
    if np.diff([0, *crossings, values.size]).max() <= 0.45 * values.size:
        for time in np.interp([0.1, 0.9], [0, 1], t[[0, -1]]):
            yield time, low, float(mean), high
    elif halvings and _swings(values) >= 8:
        half = values.size // 2
        yield from _outline(t[:half], values[:half], halvings - 1)
        yield from _outline(t[half:], values[half:], halvings - 1)
    else:
        shown = style.thinned(values, 100)
        yield from zip(t[shown], *[values[shown]] * 3, strict=True)
