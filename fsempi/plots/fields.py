"""The field itself, one snapshot in memory at a time and at the picture's resolution."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import animation, colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fsempi.errors import InputError
from fsempi.plots import sampling, style
from fsempi.results.fields import EnergyMap
from fsempi.results.run import Run
from fsempi.results.snapshot import Snapshot
from fsempi.runtime.arrays import Real
from fsempi.storage.outputs import new_file

Window = tuple[float, float]
_PIXELS = 900
_SITES_AT_ONCE = 2**18
_ADDED_WAVES = {"add_wave", "add_phi", "add_pi"}


def _window(run: Run, xlim: Window | None) -> Window:
    """By default, all that the kink and its radiation can have reached."""
    if xlim is not None:
        if not xlim[0] < xlim[1]:
            raise InputError(f"xlim must go from left to right, got {xlim[0]:g} and {xlim[1]:g}")
        return xlim
    places, margin = np.append(run.X, run.fields.origin), 8 * run.kink.model.unit_length
    reached = [np.nanmin(places) - margin, np.nanmax(places) + margin]
    when, where = run.first_push
    if extent := run.summary.get("start_extent"):
        reached += [where + side * (extent + run.summary["t"]) for side in (-1, 1)]
    if when < run.summary["t"]:
        # Waves spread from wherever X has been since, which a force can drag faster than light.
        t, X = (
            np.append(first, rows[run.t > when]) for first, rows in ((when, run.t), (where, run.X))
        )
        reached += [np.nanmin(X - (run.summary["t"] - t)), np.nanmax(X + (run.summary["t"] - t))]
    middle, width = (max(reached) + min(reached)) / 2, min(np.ptp(reached), run.kink.length)
    return middle - width / 2, middle + width / 2


def _field_window(run: Run, xlim: Window | None) -> Window:
    """For phi itself. Colliding kinks fill a sliver of their light cone, and the rest is blank."""
    window, given = _window(run, xlim), run.config.keys()
    if xlim or not given & {"mirror", "add_kink", "add_antikink"} or given & _ADDED_WAVES:
        return window
    model, places = run.kink.model, []
    for snapshot in run.snapshots(style.some_snapshots(run, 9)):
        x, phi = _outline(snapshot, window)
        places += list(x[np.abs(phi - model.nearest_vacuum(phi)) > 0.02 * np.ptp(model.vacua)])
    if not places:
        return window
    margin = 8 * model.unit_length + 0.2 * np.ptp(places)
    return max(min(places) - margin, window[0]), min(max(places) + margin, window[1])


def _pixels(snapshot: Snapshot, window: Window) -> tuple[Real, Real]:
    """x, and phi's least, mean and greatest in each pixel: samples of many sites would alias."""
    edges = np.linspace(*window, _PIXELS + 1)
    x, per_pixel = (edges[1:] + edges[:-1]) / 2, (edges[1] - edges[0]) / snapshot.spacing
    if per_pixel < 2:
        return x, np.tile(snapshot.lab(x), (3, 1))
    first = np.round((edges - snapshot.origin - snapshot.first_site) / snapshot.spacing + 0.5)
    first, together, parts = first.astype(int), max(int(_SITES_AT_ONCE / per_pixel), 1), []
    for pixel in range(0, _PIXELS, together):
        cuts = first[pixel : pixel + together + 1]
        phi, starts = snapshot.continued(np.arange(cuts[0], cuts[-1])), cuts[:-1] - cuts[0]
        low, total, high = (f.reduceat(phi, starts) for f in (np.minimum, np.add, np.maximum))
        parts.append([low, total / np.diff(cuts), high])
    return x, np.hstack(parts)


def _outline(snapshot: Snapshot, window: Window) -> tuple[Real, Real]:
    """A curve through each pixel's extremes, so that a narrow lump keeps its height."""
    x, (low, mean, high) = _pixels(snapshot, window)
    ends = np.where(np.gradient(mean) > 0, [low, high], [high, low])
    return np.repeat(x, 2), ends.T.ravel()


def worldsheet(run: Run, ax: Axes | None = None, xlim: Window | None = None) -> Axes:
    """phi(t, x) in the lab frame, with X(t) drawn over it. A long run, whose snapshots are too
    few for that, shows its map of the energy density instead."""
    rows = style.some_snapshots(run, 600)
    ax = style.axes(ax, *(style.symbol(run.kink.model, name) for name in "xt"))
    recorded, length = run.fields.energy_map(), run.kink.length
    if recorded is not None and recorded.t.size > 2 * rows.size:
        window = _window(run, xlim)
        _draw_energy(run, ax, recorded)
        x0, radius = run.config["x0"], recorded.offset.max()
        if 2.01 * radius > length:  # the map shows the circle once
            window = xlim or (x0 - length / 2, x0 + length / 2)
    else:
        window = _field_window(run, xlim)
        _draw_field(run, ax, rows, window)
    X = _in_view(run, run.X, window)
    X[1:][np.abs(np.diff(X)) > length / 2] = np.nan
    shown = np.union1d(style.thinned(X), np.flatnonzero(np.diff(np.isnan(X))) + 1)
    ax.plot(X[shown], run.t[shown], color="black", linewidth=0.8, linestyle="--")
    if run.X_lost_at is not None:
        ax.plot(_in_view(run, run.fields.origin[-1:], window), run.X_lost_at, "x", color="black")
    ax.set(xlim=window, ylim=(0, run.fields.t[-1] or None))
    return ax


def _in_view(run: Run, X: Real, window: Window) -> Real:
    """Where X has gone round the circle and out of the window, its image nearest the middle."""
    if np.isinf(length := run.kink.length):
        return X.copy()
    turns = np.round((X - np.mean(window)) / length) * ((window[0] > X) | (window[1] < X))
    return np.asarray(X - length * turns)


def _draw_energy(run: Run, ax: Axes, recorded: EnergyMap) -> None:
    rows = np.unique(np.searchsorted(recorded.t, np.linspace(0, recorded.t[-1], 700)))
    density, unit = recorded.density[rows] / run.M0, run.kink.model.unit_length
    # The kink is far brighter than its radiation, which is what there is to see.
    top = max(np.quantile(density[rows.size // 2 :], 0.97) * 10, 1e-12 / unit)
    times = np.broadcast_to(recorded.t[rows, None], density.shape)
    mesh = ax.pcolormesh(
        run.config["x0"] + recorded.offset[rows], times, np.clip(density, 1e-5 * top, top),
        norm=LogNorm(1e-5 * top, top), cmap="YlOrRd", shading="gouraud", rasterized=True,
    )  # fmt: skip
    ax.set_facecolor(colormaps["YlOrRd"](0.0))
    label = rf"energy density $/\, {'m ' * (unit == 1)}M_0$"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")


def _draw_field(run: Run, ax: Axes, rows: Real, window: Window) -> None:
    model = run.kink.model
    lines = [_pixels(snapshot, window) for snapshot in run.snapshots(rows)]
    image = np.array([mean for _, (_, mean, _) in lines])
    span = np.abs(image - model.centre).max()
    colours: dict[str, Any] = {"vmin": model.centre - span, "vmax": model.centre + span}
    t, colours["cmap"] = run.fields.t[rows], "RdBu_r"
    # Blending two snapshots that are far apart would show two half kinks.
    if t.size >= sampling.FEW_SNAPSHOTS and np.diff(t).max() <= 2 / model.heavier_mass:
        mesh = ax.pcolormesh(lines[0][0], t, image, shading="gouraud", rasterized=True, **colours)
    else:
        mesh = sampling.image(ax, run, t, np.linspace(*window, _PIXELS + 1), image, "y", **colours)
    ax.figure.colorbar(mesh, ax=ax, label=r"$\phi$")


def profiles(
    run: Run,
    ax: Axes | None = None,
    times: Sequence[float] | None = None,
    xlim: Window | None = None,
) -> Axes:
    """phi(x) at stored times; by default five of them."""
    rows = style.some_snapshots(run, 5)
    chosen = run.fields.t[rows] if times is None else times
    window = _field_window(run, xlim)
    model = run.kink.model
    ax = style.axes(ax, style.symbol(model, "x"), r"$\phi$")
    for t, shade in zip(chosen, np.linspace(0, 0.85, len(chosen)), strict=True):
        line = _outline(run.snapshot(t), window)
        label = f"{style.symbol(model, 't')} = {t:g}"
        ax.plot(*line, color=colormaps["viridis"](shade), linewidth=1.2, label=label)
    ax.set_xlim(window)
    style.legend(ax, 3)
    return ax


def animate(
    run: Run, path: str | os.PathLike[str], xlim: Window | None = None, overwrite: bool = False
) -> None:
    """Write phi(x) in motion to a GIF, or to an MP4 if ffmpeg is installed."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix != ".gif" and not (suffix == ".mp4" and animation.writers.is_available("ffmpeg")):
        raise InputError("an animation goes to a .gif file, or to .mp4 if ffmpeg is installed")
    rows = style.some_snapshots(run, 201)
    window = _field_window(run, xlim)
    with new_file(os.fspath(path), overwrite) as draft:
        frames = [(s.t, s.collective().x, _outline(s, window)) for s in run.snapshots(rows)]
        figure = Figure(figsize=(6.4, 3.6))
        figure.subplots_adjust(0.11, 0.14, 0.97, 0.9)
        ax = style.axes(figure.add_subplot(), style.symbol(run.kink.model, "x"), r"$\phi$")
        heights = np.array([line[1] for _, _, line in frames])
        room = 0.1 * np.ptp(run.kink.model.vacua)
        ax.set(xlim=window, ylim=(heights.min() - room, heights.max() + room))
        (curve,) = ax.plot([], [], color=style.BLUE)
        marker = ax.axvline(0, color=style.RED, linestyle="--", linewidth=1)
        writer = (animation.PillowWriter if suffix == ".gif" else animation.FFMpegWriter)(fps=20)
        with writer.saving(figure, draft, dpi=100):
            for t, X, line in frames:
                curve.set_data(*line)
                marker.set_xdata(_in_view(run, np.array([X, X]), window))
                ax.set_title(f"{style.symbol(run.kink.model, 't')} = {t:.6g}")
                writer.grab_frame()
