"""A kick's second order by quadrature in time, which never lists the pairs of modes.

The first-order fields drive mode a with F_a(s) = <eta_a|S(zeta, zeta)>, and its amplitude is
-i times the integral of exp(-i nu_a (t - s)) F_a(s). For M kept modes, a step in s costs as much
as a few of the 2 M^2 pairs.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from fsempi.runtime import progress
from fsempi.runtime.arrays import Complex, Real

_MOST_PHASE = 48.0  # radians across a panel
_NODES_AT_ONCE = 256


def node_count(t: Real, bandwidth: float) -> float:
    return float(0.35 * bandwidth * t.max(initial=0) + 6 * t.size)


def driven_amplitudes(
    t: Real, nu: Real, bandwidth: float, drive: Callable[[Real], Complex]
) -> Complex:
    """[t, mode]. `drive` gives F as [s, mode]; the integrand turns no faster than `bandwidth`."""
    stops, panels = np.union1d(t, [0.0]), []
    for start, gap in zip(stops, np.diff(stops), strict=False):
        count = math.ceil(gap * bandwidth / _MOST_PHASE)
        panels += [
            (start + gap * i / count, float(f"{gap / count:.13g}"), i + 1 == count)
            for i in range(count)
        ]

    @lru_cache(maxsize=16)
    def rule(width: float) -> tuple[Real, Complex, Complex]:
        nodes, weights = leggauss(math.ceil(width * bandwidth / 4) + 5)
        kernel = -0.5j * width * weights[:, None] * np.exp(0.5j * width * np.outer(nodes - 1, nu))
        return width * (nodes + 1) / 2, np.exp(-1j * width * nu), kernel

    found, total = [np.zeros(nu.size, complex)], np.zeros(nu.size, complex)
    together = _NODES_AT_ONCE // 16
    for first in progress.over(range(0, len(panels), together), "second order"):
        batch = panels[first : first + together]
        forces = drive(np.concatenate([start + rule(width)[0] for start, width, _ in batch]))
        for _, width, is_stop in batch:
            nodes, turn, kernel = rule(width)
            total = total * turn + (kernel * forces[: nodes.size]).sum(0)
            forces = forces[nodes.size :]
            found += [total] * is_stop
    return np.asarray(np.array(found)[np.searchsorted(stops, t)])
