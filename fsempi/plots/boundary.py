"""Figures of the boundary value problem."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsempi.plots import style
from fsempi.plots.scales import Scale
from fsempi.results.boundary import BoundarySolution


def boundary_overview(
    solution: BoundarySolution,
    figure: Figure | None = None,
    xlim: tuple[float, float] | None = None,
) -> Figure:
    """The field over (s, sigma), beta(s), and the profile at the kick."""
    figure = figure or style.Sheet(figsize=(13, 4.2), layout="constrained")
    sheet, speed, shape = figure.subplots(1, 3)
    s, sigma, summary, kink = solution.s, solution.sigma, solution.summary, solution.kink
    free = np.where(s < 0, kink.beta, summary["beta_final"])
    # Most of a long contour is a free kink, and most of a long circle vacuum.
    away = np.abs(solution.pi - np.where(s[:, None] < 0, solution.pi[0], solution.pi[-1])).max(1)
    shown = np.abs(s[away >= 0.01 * away.max()]).max()
    width = min(sigma[-1], kink.model.reach / 5)
    window, span = xlim or (-width, width), np.abs(solution.phi.real - kink.model.centre).max()
    spacing = sigma[1] - sigma[0]
    near = np.flatnonzero((sigma > window[0] - 2 * spacing) & (sigma < window[1] + 2 * spacing))
    place, time = style.symbol(kink.model, r"\sigma"), style.symbol(kink.model, "s")
    mesh = style.axes(sheet, place, time).pcolormesh(
        sigma[near], s, solution.phi.real[:, near], cmap="RdBu_r", shading="gouraud",
        vmin=kink.model.centre - span, vmax=kink.model.centre + span, rasterized=True,
    )  # fmt: skip
    figure.colorbar(mesh, ax=sheet, label=r"Re $\varphi$")
    sheet.set(xlim=window, ylim=(-shown, shown))
    style.axes(speed, time, r"$\beta$").set_xlim(-shown, shown)
    kick = int(np.searchsorted(s, 0.0))
    jump = (summary["P_f"] - summary["P_i"]) / solution.overlap[kick] ** 2
    times, beta = np.insert(s, kick, 0), np.insert(solution.beta, kick, solution.beta[kick] - jump)
    speed.plot(times, np.insert(free, kick, kink.beta), ":", color="0.3", label="free kinks")
    style.axes(shape, place, r"$\varphi$").set_xlim(window)
    shape.plot(sigma, solution.phi[0].real, ":", color="0.3", label="initial kink")
    for ax, x, values, when in (
        (speed, times, beta, ""),
        (shape, sigma, solution.profile, " at the kick"),
    ):
        ax.plot(x, values.real, color=style.BLUE, label=f"Re{when}")
        ax.plot(x, values.imag, color=style.ORANGE, label=f"Im{when}")
        style.legend(ax, 3)
    found = f"$W$ = {solution.W:.8g}" + (f" {solution.W_imag:+.6g}$i$") * bool(
        abs(solution.W_imag) > solution.error
    )
    figure.suptitle(
        rf"{kink.model.title},  $\beta_i$ = {kink.beta:.4g},  $\epsilon$ = "
        f"{summary['epsilon_reached']:.4g},  {summary['angle']:g}\u00b0,  "
        + (found if solution.status == "complete" else f"the last stage before: {solution.status}")
    )
    return figure


def boundary_scan(rows: Sequence[Mapping[str, Any]], ax: Axes | None = None) -> Axes:
    """W along a scan, from the rows that `fsempi.scan_bvp` returned."""
    inputs = list(takewhile(lambda name: name != "status", rows[0]))
    over = next((name for name in inputs if len({row[name] for row in rows}) > 1), "epsilon")
    ax = style.axes(ax, {"beta": r"$\beta_i$", "epsilon": r"$\epsilon$"}.get(over, over), "$W$")
    rows = sorted(rows, key=lambda row: row[over])
    values, real, imag, error = (
        np.array([row[name] for row in rows], float) for name in (over, "W", "W_imag", "error")
    )
    scale = Scale(values)
    scale.apply(ax, "x")
    x, status = scale.place(values), np.array([row["status"] for row in rows])
    ax.plot(x, real, "o-", color=style.BLUE, markersize=4, label="Re $W$")
    if (np.abs(imag) > error).any():
        ax.plot(x, imag, "s-", color=style.ORANGE, markersize=4, label="Im $W$")
    style.mark_below(ax, x[status == "no solution"], "x", style.RED, "no solution")
    unfinished = ~np.isin(status, ("complete", "no solution"))
    style.mark_below(ax, x[unfinished], "o", style.GREY, "not finished")
    style.legend(ax, 4)
    return ax
