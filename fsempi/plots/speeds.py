"""What the plots of velocities share."""

import numpy as np
from matplotlib.axes import Axes

from fsempi.plots import sampling
from fsempi.results.run import Run
from fsempi.runtime.arrays import Real


def frame_velocities(ax: Axes, whole: Real, others: Real) -> None:
    """All of `whole` is shown. The `others` may diverge, so they count only up to 3."""
    shown = np.concatenate((whole, np.clip(others, -3, 3)))
    shown = shown[np.isfinite(shown)]
    for sign in (-1, 1):
        if shown.size and (sign * shown).max() > 0.7:
            ax.axhline(sign, color="0.3", linestyle=":", linewidth=1)
            shown = np.append(shown, sign)
    if shown.size:
        room = max(0.05 * np.ptp(shown), 1e-9)  # or round-off would fill the picture
        ax.set_ylim(shown.min() - room, shown.max() + room)
    ax.margins(x=0)


def draw_beta(ax: Axes, run: Run, colour: str, dashes: str, label: str) -> Real:
    """Returns the values that must be in view: all but the divergence as X is lost."""
    if sampling.can_alias(run, run.t):
        means = np.repeat(np.diff(run.X) / np.diff(run.t), 2)
        times = np.repeat(run.t, 2)[1:-1]
        sampling.curve(ax, times, means, color=colour, linestyle=dashes, label=label, lw=1)
        sampling.dots(ax, run.t, run.beta, colour, None)
    else:
        means = np.empty(0)
        sampling.curve(ax, run.t, run.beta, color=colour, linestyle=dashes, label=label)
    jump = []
    if run.kicks and (when := run.kicks[0]["time"]) <= run.first_push[0]:  # rows can miss its peak
        jump = [run.config["beta"], run.config["beta"] + run.delta_beta]
        ax.plot([when, when], jump, color=colour, linewidth=1)
    sound = np.inf if run.X_lost_at is None else run.X_lost_at - run.kink.model.unit_length
    return np.concatenate((run.beta[run.t < sound], means, jump))
