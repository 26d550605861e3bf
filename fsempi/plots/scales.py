"""Where the values of a varied option go on an axis, so that each of them can be seen."""

import numpy as np
from matplotlib.axes import Axes

from fsempi.runtime.arrays import Real

_MOST_TICKS = 12


def _narrowest_share(points: Real) -> float:
    return float(np.diff(points).min() / np.ptp(points))


def spans_decades(values: Real) -> bool:
    """Whether most of these results would be indistinguishable from 0 on a linear scale."""
    finite = values[np.isfinite(values)]
    return bool(finite.size > 2 and finite.min() > 0 and np.median(finite) < 0.02 * finite.max())


class Scale:
    """Linear or logarithmic, whichever spreads the values; evenly spaced if neither does.
    Infinity is one step beyond the rest. `places` and `edges` are those of the sorted `values`."""

    def __init__(self, values: Real) -> None:
        self.values = np.unique(values)
        finite = self.values[np.isfinite(self.values)]
        share = _narrowest_share(finite) if finite.size > 2 else 1.0
        self._is_log = bool(
            finite.size > 2
            and finite[-1] >= 15 * finite[0] > 0
            and np.median(finite) < 0.3 * finite[-1]
            and _narrowest_share(np.log(finite)) > 1.5 * share
        )
        self._is_ranked = not self._is_log and share < 0.015 and finite.size <= _MOST_TICKS
        self._is_ranked |= finite.size < min(2, self.values.size)
        steps = np.log(finite) if self._is_log else finite
        if self._is_ranked:
            steps = np.arange(self.values.size, dtype=float)
        elif finite.size < self.values.size:
            steps = np.append(steps, steps[-1] + max(steps[-1] - steps[-2], np.ptp(steps) / 8))
        halves = np.diff(steps) / 2 if steps.size > 1 else np.array([0.5])
        edges = np.concatenate(
            (steps[:1] - halves[0], steps[:-1] + halves, steps[-1:] + halves[-1])
        )
        self.places, self.edges = (np.exp(steps), np.exp(edges)) if self._is_log else (steps, edges)

    def index(self, values: Real) -> Real:
        return np.asarray(np.searchsorted(self.values, values))

    def place(self, values: Real) -> Real:
        return np.asarray(self.places[self.index(values)])

    def apply(self, ax: Axes, which: str) -> None:
        if self._is_log:
            ax.set(**{f"{which}scale": "log"})
        if self._is_ranked or np.isinf(self.values[-1]):
            count, axis = self.values.size, ax.xaxis if which == "x" else ax.yaxis
            shown = np.arange(count)[:: -(1 + count // (_MOST_TICKS + 1))][::-1]
            names = [f"{value:.4g}".replace("inf", "\u221e") for value in self.values[shown]]
            axis.set_ticks(self.places[shown], names)
            axis.set_ticks([], minor=True)
