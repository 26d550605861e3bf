"""Symplectic splitting of the lab-frame equation, as a TS of type python.

The coefficients are Blanes and Moan's (J. Comput. Appl. Math. 142, 2002). There is no stability
limit, but modes with omega dt near a multiple of pi can resonate in a long run.
"""

from itertools import accumulate
from typing import Any, NamedTuple

from fsempi.equations.lab_kernels import kick_and_drift
from fsempi.equations.labframe import LabFrame


class Scheme(NamedTuple):
    """Fractions of a step: a kick comes first and last, with a drift between each two."""

    kicks: tuple[float, ...]
    drifts: tuple[float, ...]


def _round_middle(*half: float) -> tuple[float, ...]:
    return (*half, 1 - 2 * sum(half), *reversed(half))


def _twin_middle(*half: float) -> tuple[float, ...]:
    return (*half, 0.5 - sum(half), 0.5 - sum(half), *reversed(half))


ORDER_4 = Scheme(
    _round_middle(0.0829844064174052, 0.396309801498368, -0.0390563049223486),
    _twin_middle(0.245298957184271, 0.604872665711080),
)
ORDER_6 = Scheme(
    _twin_middle(
        0.0414649985182624, 0.198128671918067, -0.0400061921041533,
        0.0752539843015807, -0.0115113874206879,
    ),
    _round_middle(
        0.123229775946271, 0.290553797799558, -0.127049212625417,
        -0.246331761062075, 0.357208872795928,
    ),
)  # fmt: skip


class Splitting:
    def __init__(self, equation: LabFrame, scheme: Scheme) -> None:
        self._equation, self._last_kick = equation, scheme.kicks[-1]
        starts = accumulate(scheme.drifts, initial=0.0)
        is_last = [False] * (len(scheme.drifts) - 1) + [True]
        self._stages = list(zip(scheme.kicks, scheme.drifts, starts, is_last, strict=False))
        lattice = equation.lattice
        self._operands = (equation.phi, equation.momentum, lattice.spectrum, lattice.k)

    def step(self, ts: Any) -> None:
        equation, t, dt = self._equation, ts.getTime(), ts.getTimeStep()
        forced = equation.problem.force is not None
        site_energy = equation.evaluate_potential()
        for kick, drift, start, is_last in self._stages:
            if forced:
                equation.apply_force(t, start * dt, kick * dt)
            kick_and_drift(kick * dt, drift * dt, *self._operands)
            site_energy = equation.potential(is_last)
        if forced:
            equation.apply_force(t, dt, self._last_kick * dt)
        equation.lattice.add(-self._last_kick * dt, equation.lattice.spectrum, equation.momentum)
        equation.finish_step(t, dt, site_energy)
        ts.setTime(t + dt)
