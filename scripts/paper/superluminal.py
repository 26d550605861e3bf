"""Section 4.2."""

import numpy as np
from sheet import Sheet, converged, title

from fsempi import plots
from fsempi.theory import ToyModel


def position_measures(sheet: Sheet) -> None:
    """Measures of the kink's position at ε = 3

    φ⁴ on a converged lattice. The energy maximum hops from crest to crest, hence its spikes.
    """
    run = converged("phi4", 3.0, t_end=30, snapshot_every=30 / sheet.points(600))
    found = run.positions()
    whole, zoom, places = sheet.panels(3, 1, 3.3)
    plots.position_measures(found, whole, velocities=True)
    plots.position_measures(found, zoom, velocities=True).set(xlim=(10, 14), ylim=(-0.1, 1.8))
    plots.position_measures(found, places)
    after, peak = run.beta[run.t == 10][0], run.beta.max()
    sheet.claim("β just after the kick", "below 1", f"{after:.3f}", after < 1)
    sheet.claim("its peak", "above 1", f"{peak:.3f}", peak > 1)
    flow = max(np.abs(s.comoving(None, "energy_flow")).max() for s in run.snapshots())
    sheet.claim("fastest energy flow anywhere", "below 1", f"{flow:.8f}", flow < 1)


def harder_kick(sheet: Sheet) -> None:
    """The same velocities after a harder kick

    Chosen here: ε = 4.
    """
    run = converged("phi4", 4.0, t_end=30, snapshot_every=30 / sheet.points(600))
    plots.position_measures(run, sheet.panels(1, 1, 4.2), velocities=True)


def lumps(sheet: Sheet) -> None:
    """A large lump overtakes a small one

    Chosen here: two Gaussians, of height 1 at speed 0.9 and of height 0.25 at rest.
    """
    left, right = sheet.panels(1, 2)
    x, t = np.linspace(-7, 7, 1401), np.linspace(-5, 5, 201)

    def height(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.exp(-((x - 0.9 * t) ** 2) / 2) + 0.25 * np.exp(-x * x / 2)

    for time in (-4, 0, 4):
        left.plot(x, height(x, time), label=f"$t$ = {time}")
    left.set(xlabel="$x$", ylabel="height", ylim=(0, 1.55))
    left.legend(ncols=3, frameon=False, loc="upper center")
    peak = 0.9 * t
    for _ in range(100):
        peak += (height(peak + 1e-4, t) - height(peak - 1e-4, t)) / 4e-4
    right.plot(t, np.gradient(peak, t))
    right.axhline(1, color="black", linestyle=":")
    right.set(xlabel="$t$", ylabel="velocity of the maximum")


def toy_model(sheet: Sheet) -> None:
    """The Klein-Gordon toy model

    Group velocity 0.9 and widths 1 and 0.3. Chosen here: the values of F₀, and to follow the
    maximum that stays near the packet. That one is smooth; only the global maximum jumps.
    """
    t = np.linspace(0, 14, sheet.points(420))
    for ax, force in zip(sheet.panels(2, 2, 2.8, sharey=True).flat, (0.5, 1, 1.5, 2), strict=True):
        velocity = ToyModel(force).maximum(t)[1]
        ax.plot(t, velocity)
        ax.axhline(1, color="black", linestyle=":")
        ax.set(xlabel="$mt$", ylabel="velocity of the maximum", xlim=(0, 14))
        title(ax, f"$F_0$ = {force}")
    sheet.claim("peak velocity at F₀ = 2", "above 1", f"{velocity.max():.3f}", velocity.max() > 1)
