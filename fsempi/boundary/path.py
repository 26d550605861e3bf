"""What both methods share: following a solution as the momenta change, and what it yields."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fsempi.boundary.flow import Flow
from fsempi.boundary.ring import Ring
from fsempi.runtime.arrays import Complex, Real
from fsempi.theory.kinks.kink import Kink

_FIRST_STRIDE, _LONGEST_STRIDE, _SHORTEST_STRIDE = 0.5, 1.0, 0.02  # in epsilon
_ROUGH = 1e-3  # the last Newton step of a stage on the way


class Momenta(NamedTuple):
    initial: float
    final: float

    @property
    def impulse(self) -> float:
        return self.final - self.initial


class Solved(NamedTuple):
    """A solution on one grid. `series` and `fields` are over `s`, and after the kick at s = 0."""

    W: complex
    before: complex  # beta at the kick
    after: complex
    s: Real
    sigma: Real
    series: dict[str, Complex]
    fields: dict[str, Complex]
    about: dict[str, Any]

    @classmethod
    def of(
        cls, ring: Ring, kinks: Sequence[Kink], s: Real, states: Complex, dt: Complex,
        about: dict[str, Any],
    ) -> "Solved":  # fmt: skip
        """`dt` are the weights of a quadrature in t, which puts none on s = 0 itself."""
        side, kick = (s >= 0).astype(int), int(np.searchsorted(s, 0.0))
        P, E = np.array([(kink.p_beta, kink.E_beta) for kink in kinks])[side].T
        flow, before = Flow(ring, states, P), Flow(ring, states[kick : kick + 1], P[0])
        phi, pi = flow.fields()
        about = about | {
            "sites": ring.sites,
            "spacing": ring.length / ring.sites,
            "half_time": float(s[-1]),
            "P_i": P[0],
            "P_f": P[-1],
            "beta_final": kinks[1].beta,
            "dW_dPf": float((1j * (side * dt) @ (flow.beta - kinks[1].beta)).real),
        }
        return cls(
            complex(-1j * dt @ (flow.lagrangian() + E)), complex(before.beta[0]),
            complex(flow.beta[kick]), s, ring.sigma,
            {"beta": flow.beta, "overlap": flow.overlap, "H": flow.energy()},
            {"phi": phi, "pi": pi}, about,
        )  # fmt: skip


class Solver(Protocol):
    ring: Ring

    def start(self, momenta: Momenta, known: Any) -> Complex:
        """A first guess, from the free kinks and perhaps another solver with its solution."""

    def solve(self, momenta: Momenta, guess: Complex, tolerance: float) -> Complex | None: ...

    def result(self, momenta: Momenta, y: Complex) -> Solved: ...


class Stage(NamedTuple):
    solver: Solver
    momenta: Momenta
    y: Complex

    def on(self, solver: Solver, tolerance: float = _ROUGH) -> "Stage | None":
        """The same solution on another grid."""
        guess = solver.start(self.momenta, (self.solver, self.y))
        y = solver.solve(self.momenta, guess, tolerance)
        return None if y is None else Stage(solver, self.momenta, y)


def unkicked(solver: Solver, momentum: float) -> Stage:
    momenta = Momenta(momentum, momentum)
    return Stage(solver, momenta, solver.start(momenta, None))


def follow(stage: Stage, target: Momenta, reached: Callable[[Momenta], bool]) -> Stage:
    """Move the momenta towards `target` in a straight line, as far as the solution goes.

    `reached` hears of each stage, and returns True to stop.
    """
    start, solver = np.array(stage.momenta), stage.solver
    distance = float(np.abs(target - start).sum()) / solver.ring.kink.M0
    done, stride, tangent = 0.0, _FIRST_STRIDE, np.zeros(())
    while done < distance and stride >= min(_SHORTEST_STRIDE, distance / 8):
        ahead = distance if done + 1.2 * stride >= distance else done + stride
        between = start + (target - start) * ahead / distance
        momenta = target if ahead == distance else Momenta(*between.tolist())
        y = solver.solve(momenta, stage.y + (ahead - done) * tangent, _ROUGH)
        if y is None:
            stride = (ahead - done) / 3
        else:
            tangent = (y - stage.y) / (ahead - done)
            stage, done = Stage(solver, momenta, y), ahead
            stride = min(1.3 * stride, _LONGEST_STRIDE)
        if reached(stage.momenta):
            break
    return stage
