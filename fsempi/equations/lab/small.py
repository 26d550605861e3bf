"""The lab-frame equation with no force, on a small circle that one rank holds:

    phi_t = pi,    pi_t = phi'' - V'(phi)

Python's calls would cost more than the arithmetic here, so one compiled call takes many steps.
It hands back any step in which X is hard to follow.
"""

import math
from functools import lru_cache, partial

import numpy as np

from fsempi.equations.equation import Marching, Problem, Reading, Scheme
from fsempi.equations.lab.fourier import FourierLab
from fsempi.equations.lab.small_kernels import COLUMNS, march_kernel
from fsempi.lattice.fourier.layout import choose_layout
from fsempi.lattice.fourier.plan_addresses import PlanAddresses, library
from fsempi.lattice.fourier.plans import Planner, aligned
from fsempi.runtime.arrays import Index, Real

_SITE_STEPS_AT_ONCE = 2**20  # about 20 ms, after which the run loop looks up
_NO_STEP = (np.zeros(1), np.zeros(0, int), np.zeros((0, 3, 0)))


def is_small_circle(problem: Problem) -> bool:
    config = problem.config
    layout = choose_layout(config.sites, problem.kink.model.antiperiodic, problem.comm.size)
    plain = config.force is None and config.lattice_potential == "local"
    return layout.whole and plain and library() is not None


class SmallCircle(FourierLab, Marching):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        lattice, model = self.lattice, problem.kink.model
        _, table, *scales = lattice.transform.operands
        lattice.is_idle, pull, values = True, aligned(table.size), aligned(table.size)
        Planner(self.seconds).learn(pull, values)
        self._plans, self._is_primed = PlanAddresses(pull, values), False
        self._rows = np.zeros((min(_SITE_STEPS_AT_ONCE // lattice.sites, 1024), COLUMNS))
        potential, slope, constants = model.site_program
        geometry = (*scales, lattice.spacing, lattice.ramp, model.strip, lattice.tail_edge)
        self._kernel = partial(
            march_kernel(potential, slope, model.antiperiodic), constants, self._plans.addresses,
            geometry, values, table, pull.view(float), lattice.k, self.psi, self.anchor, self.sums,
            self._rows,
        )  # fmt: skip
        self._now = (self.state, self.phi, self.momentum)
        self._tables = partial(_tables, lattice.k.tobytes())

    def changed(self) -> None:
        super().changed()
        self._is_primed = False

    def _series(self, X: float) -> Real:
        self._kernel(*self._now, *_NO_STEP, 1, 0, self._is_primed, float(X), 0.0, math.inf)
        self._is_primed = True
        return self.sums

    def _old_series(self, X: float) -> Real:
        before = (self.anchor, self._old_phi, self._old_pi)
        self._kernel(*before, *_NO_STEP, 1, 0, True, float(X), 0.0, math.inf)
        return self.sums

    def _add_zero_mode(self, weight: float, X: float) -> None:
        self.momentum += weight * self.psi * np.exp(-1j * X * self.lattice.k)

    def _measure(self) -> Reading:
        self._series(self.scalars.shift)
        return self._summarise()

    def tail_energy(self) -> float:
        self._series(self.scalars.shift)
        return float(self._rows[0, -1])

    def _advance(self, scheme: Scheme, dt: float, count: int, least: float, most: float) -> int:
        tables, stages = self._tables(scheme, dt), len(scheme.drifts)
        done = self._kernel(*self._now, *tables, count, stages, self._is_primed, dt, least, most)
        self._is_primed, self._reading = True, None
        return done

    def _readings(self, count: int) -> Real:
        """Each is a `Reading`, and then the tail's energy."""
        found, scalars = self._rows[:count].take((0, 1, 0, 3, 4, 2, 0, 5, 6), 1), self.scalars
        found[:, 0] += self.problem.config.x0
        found[:, 2], found[:, 6] = scalars.P, scalars.work
        if not scalars.overlap:
            found[:, [0, 1, 4, 5]] = math.nan
        return found

    def keep(self, t: float) -> None:
        """The kernel does."""

    def split_step(self, scheme: Scheme, t: float, dt: float) -> None:
        if self._advance(scheme, dt, 1, -math.inf, math.inf):
            self._reading = Reading(*self._readings(1)[0, :-1].tolist())
        else:
            self._follow(t, dt)

    def march(self, scheme: Scheme, dt: float, count: int, least: float, most: float) -> Real:
        count = min(count, len(self._rows))
        if (done := self._advance(scheme, dt, count, least, most)) < count:
            self.restore()
        return self._readings(done)

    def close(self) -> None:
        self._plans.close()
        super().close()


@lru_cache(maxsize=16)
def _tables(wave_numbers: bytes, scheme: Scheme, dt: float) -> tuple[Real, Index, Real]:
    """The kicks; which rotation each drift uses; and those, once for each part of a mode."""
    k, times = np.frombuffer(wave_numbers), sorted(set(scheme.drifts))
    drifts, rotations = dt * np.array(times)[:, None], aligned((len(times), 3, k.size, 2), float)
    sine = np.sin(drifts * k)
    reach = np.divide(sine, k, out=drifts + 0 * sine, where=k != 0)
    rotations[:] = np.stack((np.cos(drifts * k), reach, -k * sine), 1)[..., None]
    which = np.array([times.index(drift) for drift in scheme.drifts])
    return dt * np.array(scheme.kicks), which, rotations.reshape(len(times), 3, -1)
