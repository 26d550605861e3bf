"""Real time, as the paper proposes: Newton's method on the initial momentum field.

The unknowns are varpi's departure from the free kink's, in the lowest normal modes of the kink at
rest. They are chosen so that the last varphi is the final kink's, in the same modes. Each column
of the Jacobian is a run of the linearised equation, and the ranks share those out.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import DOP853

from fsempi.boundary.flow import Flow
from fsempi.boundary.path import Momenta, Solved
from fsempi.boundary.ring import PHI, VARPI, Ring
from fsempi.boundary.vacuum import gathered
from fsempi.lattice.fourier.layout import share
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.parallel import Comm

_MOST_NEWTON_STEPS = 10


class Shooting:
    """Collective. Each half takes `steps` fixed steps of Dormand and Prince's method of order 8."""

    def __init__(
        self, ring: Ring, half_time: float, steps: int, modes: int, comm: Comm,
        check: Callable[[], bool],
    ) -> None:  # fmt: skip
        self.ring, self._comm, self._check = ring, comm, check
        self.half_time, self._steps, self._dt = half_time, steps, half_time / steps
        nu, shapes = ring.resting_modes()
        self.nu, self._basis = comm.bcast((nu[:modes], ring.modes(shapes[:modes])))
        self.jacobian = np.diag(np.sin(2 * self.nu * half_time))  # of an unkicked kink at rest

    def _amplitudes(self, field: Complex) -> Real:
        return np.asarray((field @ self.ring.mirrored(self._basis).T).real)

    def _march(self, momenta: Momenta, y: Complex) -> Iterator[tuple[Complex, Complex]]:
        """The states after each step, and the stages that led there. The first of `y` follows the
        equation, and the others its linearisation about that one."""
        for P in np.repeat(momenta, self._steps):
            stages, rates = np.empty((2, DOP853.n_stages, *y.shape), complex)
            for i, row in enumerate(DOP853.A):
                stages[i] = y + np.tensordot(self._dt * row[:i], rates[:i], 1)
                flow = Flow(self.ring, stages[i, :1], P)
                rates[i, :1] = flow.rates
                if len(y) > 1:
                    rates[i, 1:] = flow.change(stages[i, 1:])
            y = y + np.tensordot(self._dt * DOP853.B, rates, 1)
            yield y, stages[:, 0]

    def _launch(self, momenta: Momenta, amplitudes: Real, columns: range) -> Complex:
        y = np.zeros((1 + len(columns), 2, self.ring.sites), complex)
        y[0] = self.ring.free_kink(momenta.initial)[1]
        y[0, VARPI] += amplitudes @ self._basis
        y[1:, VARPI] = self._basis[columns]
        return y

    def start(self, momenta: Momenta, known: tuple["Shooting", Real] | None) -> Real:
        if known is None:
            return np.zeros(self.nu.size)
        other, amplitudes = known
        return self._amplitudes(self.ring.carried_from(other.ring, amplitudes @ other._basis))

    def solve(self, momenta: Momenta, guess: Real, tolerance: float) -> Real | None:
        amplitudes, last, comm = guess, math.inf, self._comm
        target, mine = (
            self.ring.free_kink(momenta.final)[1],
            share(self.nu.size, comm.size, comm.rank),
        )
        for _ in range(_MOST_NEWTON_STEPS):
            with np.errstate(all="ignore"):  # a guess too far off blows up, and is turned down
                for end, _ in self._march(momenta, self._launch(momenta, amplitudes, mine)):  # noqa: B007
                    pass
            jacobian = self.nu[:, None] * gathered(comm, self._amplitudes(end[1:, PHI])).T
            miss = comm.bcast(self.nu * self._amplitudes(end[0, PHI] - target[PHI]))
            if self._check() or not np.isfinite(jacobian + miss).all():
                return None
            step = comm.bcast(np.linalg.solve(jacobian, miss))
            amplitudes, size = amplitudes - step, float(np.linalg.norm(step))
            if size < tolerance * self.ring.units[VARPI]:
                self.jacobian = jacobian
                return np.asarray(amplitudes)
            if not size < min(0.8 * last, 2 * math.sqrt(self.ring.kink.M0)):
                return None
            last = size
        return None

    def result(self, momenta: Momenta, y: Real) -> Solved:
        ring, first = self.ring, self._launch(momenta, y, range(0))
        kinks, steady = zip(*map(ring.free_kink, momenta), strict=True)
        states, action = [first[0]], 0j
        for i, (end, stages) in enumerate(self._march(momenta, first)):
            kink = kinks[i >= self._steps]
            flow = Flow(ring, stages, kink.p_beta)
            action += self._dt * DOP853.B @ (flow.lagrangian() + kink.E_beta)
            states.append(end[0])
        s, miss = self._dt * np.arange(-self._steps, self._steps + 1), states[-1] - steady[1]
        about = {
            "residual": float(np.linalg.norm(self._amplitudes(miss[PHI])) / ring.units[PHI]),
            "miss": float(np.abs(ring.values(miss[PHI])).max()),
            "conditioning": float(1 / np.linalg.svd(self.jacobian, compute_uv=False)[-1]),
            "modes": self.nu.size,
            "nodes": s.size,
        }
        solved = Solved.of(ring, kinks, s, np.array(states), np.zeros(s.size), about)
        return solved._replace(W=complex(0.0, -action.real))

    def resonance(self, among: int | None = None) -> tuple[int, float]:
        """The mode that is amplified the most, counting from 1, and by how much."""
        _, sizes, directions = np.linalg.svd(self.jacobian[:among, :among])
        return int(np.abs(directions[-1]).argmax()) + 1, float(1 / sizes[-1])

    def better_half_time(self, among: int) -> float:
        """The one nearby that keeps these lowest modes furthest from resonance."""
        nu, reach = self.nu[:among], min(0.25 * self.half_time, 0.5 / self.nu[0])
        unit = self.ring.model.unit_length
        times = unit * np.round((self.half_time + reach * np.linspace(-1, 1, 201)) / unit, 3)
        # The kick drives the higher modes far less.
        safety = np.abs(np.sin(2 * np.outer(times, nu))) * (nu / nu[0]) ** 2
        return float(times[safety.min(1).argmax()])
