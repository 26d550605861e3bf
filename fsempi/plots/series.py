"""Quantities against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from fsempi.plots import style
from fsempi.plots.style import BLUE, GREEN, ORANGE, PURPLE, RED
from fsempi.results.motion import Positions
from fsempi.results.run import Run
from fsempi.runtime.arrays import Real

_DISTINGUISHING = (
    "model",
    "beta",
    "epsilon",
    "length",
    "sites",
    "spacing",
    "integrator",
    "dt",
    "force",
)
_SYMBOLS = {"beta": r"$\beta_i$", "epsilon": r"$\epsilon$", "length": "$mL$"}


def _labels(runs: Sequence[Run]) -> list[str]:
    """The first two options in which the runs differ."""
    differing = [
        name for name in _DISTINGUISHING if len({str(r.config.get(name)) for r in runs}) > 1
    ]
    chosen = [n for n in differing if n not in ("sites", "spacing", "dt")] or differing

    def describe(run: Run, name: str) -> str:
        value = run.config.get(name)
        text = f"{value:.6g}" if isinstance(value, float) else style.literal(str(value))
        return style.model_name(run) if name == "model" else f"{_SYMBOLS.get(name, name)} = {text}"

    return [
        ", ".join(describe(run, n) for n in chosen[:2]) or f"run {i + 1}"
        for i, run in enumerate(runs)
    ]


def _light_speed(ax: Axes, velocities: Real) -> None:
    finite = velocities[np.isfinite(velocities)]
    for sign in (-1, 1):
        if finite.size and (sign * finite).max() > 0.7:
            ax.axhline(sign, color="0.3", linestyle=":", linewidth=1)
    if finite.size and np.abs(finite).max() > 3:  # beta diverges where X is lost
        ax.set_ylim(max(finite.min(), -3) - 0.1, min(finite.max(), 3) + 0.1)
    ax.margins(x=0)


def velocity(
    runs: Run | Sequence[Run], ax: Axes | None = None, labels: Sequence[str] | None = None
) -> Axes:
    """beta(t), for one run or several overlaid."""
    listed = [runs] if isinstance(runs, Run) else list(runs)
    ax = style.axes(ax, "$mt$", r"$\beta$")
    for i, (run, label) in enumerate(zip(listed, labels or _labels(listed), strict=True)):
        colour, dashes = style.COLOURS[i % 7], ("-", "--", "-.")[i // 7 % 3]
        style.curve(ax, run.t, run.beta, color=colour, linestyle=dashes, label=label)
    _light_speed(ax, np.concatenate([run.beta for run in listed]))
    if labels or len(listed) > 1:
        style.legend(ax, 3 if len(listed) < 4 else 2)
    return ax


def energy_split(run: Run, ax: Axes | None = None) -> Axes:
    """H = E_beta + E_int + E_nm. In the shaded bands |beta| > 1, and only H_eff is defined."""
    ax = style.axes(ax, "$mt$", "$E / M_0$")
    curves = (
        (run.H, "$H$", "black", "-"),
        (run.H_eff, r"$H_\mathrm{eff}$", BLUE, "--"),
        (run.E_beta, r"$E_\beta$", GREEN, "-"),
        (run.E_int, r"$E_\mathrm{int}$", PURPLE, "-"),
        (run.E_nm, r"$E_\mathrm{nm}$", ORANGE, "-"),
    )
    for energy, label, colour, dashes in curves:
        style.curve(ax, run.t, energy / run.M0, linestyle=dashes, color=colour, label=label, lw=1.3)
    for start, stop in run.superluminal_intervals()[:200]:
        ax.axvspan(start, stop, color="0.9", linewidth=0, zorder=0)
    # E_beta diverges as |beta| nears 1, and E_int makes up for it.
    top = np.nanmax(run.H, initial=0.0) / run.M0
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, -0.4 * top), min(high, 1.5 * top))
    ax.margins(x=0)
    style.legend(ax, 5)
    return ax


def position_measures(
    run: Run | Positions, ax: Axes | None = None, velocities: bool = False
) -> Axes:
    """The four measures of the kink's position, or their velocities and the energy flow."""
    found = run.positions(style.some_snapshots(run, 600)) if isinstance(run, Run) else run
    ax = style.axes(ax, "$mt$", "velocity" if velocities else "$mx$")
    curves = (
        (found.collective, "$X$", BLUE, "-"),
        (found.energy_maximum, "energy maximum", ORANGE, "--"),
        (found.midpoint, "midpoint", GREEN, "-."),
        (found.centre_of_energy, "centre of energy", RED, "-"),
    )
    for curve, label, colour, dashes in curves:
        ax.plot(
            curve.t, curve.velocity if velocities else curve.x, dashes, color=colour, label=label
        )
    ax.margins(x=0)
    if velocities:
        ax.plot(found.collective.t, found.energy_flow, color=PURPLE, label="energy flow")
        speeds = np.concatenate(
            [
                found.collective.velocity,
                found.midpoint.velocity,
                found.centre_of_energy.velocity,
                found.energy_flow,
            ]
        )
        low, high = max(np.nanmin(speeds), -3), min(np.nanmax(speeds), 3)
        _light_speed(ax, speeds)
        ax.set_ylim(low - 0.25, high + 0.35)  # the energy maximum hops from crest to crest
    style.legend(ax, 3 if velocities else 2)
    return ax


def mode_energies(run: Run, ax: Axes | None = None, count: int = 40) -> Axes:
    """The energy in each of the lowest modes of the final kink, against time."""
    history = run.project(count)
    ax = style.axes(ax, "$mt$", "mode number $a$")
    energy = history.energy.T / run.M0
    peak = np.nanmax(energy, initial=1e-300)
    mesh = ax.pcolormesh(
        history.t, np.arange(1, history.nu.size + 1), np.maximum(energy, 1e-5 * peak),
        norm=LogNorm(1e-5 * peak, peak), cmap="cividis", shading="nearest", rasterized=True,
    )  # fmt: skip
    ax.figure.colorbar(mesh, ax=ax, label=r"$\nu_a |c_a|^2 / M_0$")
    return ax


def radiation_spectrum(run: Run, ax: Axes | None = None) -> Axes:
    """The energy that has left the kink on each side, by wave number."""
    found = run.radiation()
    ax = style.axes(ax, "$k / m$", r"$(dE / dk)\, m / M_0$")
    sides = (
        ("left", found.spectrum_left, found.energy_left, BLUE),
        ("right", found.spectrum_right, found.energy_right, RED),
    )
    peak = max(found.spectrum_left.max(), found.spectrum_right.max(), 1e-30) / run.M0
    for name, spectrum, energy, colour in sides:
        shown = style.thinned(spectrum)
        label = f"gone {name}: {energy / run.M0:.4g} $M_0$"
        ax.semilogy(found.k[shown], spectrum[shown] / run.M0 + 1e-99, color=colour, label=label)
    seen = found.k[found.spectrum_left + found.spectrum_right >= 1e-7 * peak * run.M0]
    ax.set(ylim=(1e-7 * peak, 3 * peak), xlim=(seen.min(initial=-1), seen.max(initial=1)))
    style.legend(ax, 2)
    return ax
