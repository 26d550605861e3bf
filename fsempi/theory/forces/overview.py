"""What a force does over a whole run, in units of M0."""

import math
from typing import NamedTuple

import numpy as np

from fsempi.errors import InputError
from fsempi.runtime.arrays import Real
from fsempi.theory.forces.cells import NODES, Cells, Profile, resolve, too_rough_at
from fsempi.theory.forces.piecewise import Piecewise

_MOST_FIRST_CELLS = 100_000
_UNFELT = 1e-9  # the share of a force that may come before it counts as started


class Drag(NamedTuple):
    """A force that stays strong, and of one sign, from some time to the end of the run."""

    peak: float  # of |F| in that time
    least: float  # the extremes of the impulse delivered before it
    most: float


class Overview(NamedTuple):
    least: float  # the extremes of the impulse delivered so far
    most: float
    size: float  # the integral of |F|
    start: float  # infinite if the force is zero throughout
    samples: Real  # [time or value, sample], where the force is sharp
    drag: Drag | None
    peak: float  # of |F|


def integrable_cells(
    force: Profile, t_end: float, longest: float = math.inf, unit: float = 1.0
) -> Cells:
    """Cells from 0 to `t_end` on which quadrature is exact to round-off, where that is feasible.

    `unit` is the model's unit of time.
    """
    # Samples are all that can find a function's pulses, so it gets more than a formula.
    width = min(longest, unit * (0.1 if isinstance(force, Piecewise) else 0.025))
    count = max(min(math.ceil(t_end / width), _MOST_FIRST_CELLS), math.ceil(t_end / longest), 16)
    cells = resolve(force, np.linspace(0, t_end, count + 1), 9, 1e-8)
    spike = too_rough_at(cells, cells.sizes.sum())
    if spike is not None and np.count_nonzero(~cells.settled) < 1000:
        raise InputError(
            f"the force is unbounded, or too sharp to follow, near t = {spike:.8g}; "
            "smooth it there, or make it a kick"
        )
    return cells


def overview(force: Profile, t_end: float, unit: float = 1.0, strong: float = math.inf) -> Overview:
    cells = integrable_cells(force, t_end, unit=unit)
    # Samples of a wave too fast to follow add up to noise, and the wave itself to nothing.
    counted = cells.settled | (cells.values.min(1) * cells.values.max(1) >= 0)
    impulses, so_far = counted * cells.impulses, np.cumsum(cells.sizes)
    inside = counted[:, None] * cells.partial_impulses(slice(None), NODES[::3])
    delivered = (np.cumsum(impulses) - impulses)[:, None] + inside
    size = float(so_far[-1])
    start = float(cells.edges[np.argmax(so_far > _UNFELT * size)]) if size else math.inf
    middles = np.array([(cells.edges[1:] + cells.edges[:-1]) / 2, cells.values[:, NODES.size // 2]])
    samples = middles[:, cells.settled & (cells.halvings > 0)]
    weak = np.flatnonzero((np.sign(cells.values[-1, -1]) * cells.values).min(1) < strong)
    drag, first = None, int(weak.max(initial=-1)) + 1
    if first < len(impulses):
        drag = Drag(float(np.abs(cells.values[first:]).max()), *_extremes(delivered[:first]))
    return Overview(
        *_extremes(delivered), size, start, samples, drag, float(np.abs(cells.values).max())
    )


def _extremes(impulses: Real) -> tuple[float, float]:
    return float(impulses.min(initial=0)), float(impulses.max(initial=0))
