"""What a probe saw, across the members of a sweep."""

import os

import numpy as np
from matplotlib.axes import Axes

from fsempi.errors import InputError
from fsempi.plots import style
from fsempi.plots.scales import Scale
from fsempi.plots.sweeps import label_of
from fsempi.results.reader import load_run
from fsempi.results.sweep import Sweep

_ROWS = 1200


def probe_map(sweep: str | os.PathLike[str] | Sweep, ax: Axes | None = None) -> Axes:
    """phi at the first probe, against time and the one option that the sweep varies."""
    found = sweep if isinstance(sweep, Sweep) else Sweep(sweep)
    numbers = [row[name] for name in found.varied for row in found]
    if len(found.varied) != 1 or not all(isinstance(n, int | float) for n in numbers):
        raise InputError("a probe's map needs a sweep over one option, whose values are numbers")
    kept = [i for i, row in enumerate(found) if row["file"]]
    if not kept or not (first := load_run(found.file(kept[0]))).config.get("probe"):
        raise InputError("this sweep has no probe's rows; run it with --probe X and --keep series")
    scale = Scale(np.array(numbers, float))
    t = np.linspace(0, max(found.rows[i]["t_final"] for i in kept), min(first.t.size, _ROWS))
    image, columns = np.full((t.size, scale.values.size), np.nan), scale.index(np.array(numbers))
    for i in kept:
        run = load_run(found.file(i))
        image[:, columns[i]] = np.interp(t, run.t, run.probes[:, 0], right=np.nan)
    model = first.kink.model
    ax = style.axes(ax, label_of(found.varied[0]), style.symbol(model, "t"))
    scale.apply(ax, "x")
    span = np.nanmax(np.abs(image - model.centre))
    edges = np.concatenate((t[:1], (t[1:] + t[:-1]) / 2, t[-1:]))
    mesh = ax.pcolormesh(
        scale.edges, edges, image, cmap="RdBu_r", vmin=model.centre - span,
        vmax=model.centre + span, rasterized=True,
    )  # fmt: skip
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, label=rf"$\phi$ at $x$ = {first.config['probe'][0]:g}")
    return ax
