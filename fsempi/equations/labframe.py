"""The equation in the lab frame, where the Hamiltonian separates and X is an observable.

    phi_t = pi
    pi_t  = phi'' - V'(phi) - (dP/dt) psi0(x - X) / alpha

psi0 is the zero mode. X is the root of <psi0|phi(. + X) - phi_0> = 0, with phi_0 the kink at
rest; alpha = <psi0(. - X)|phi'> is the overlap, and beta = X_t = -<psi0(. - X)|pi> / alpha.
The paper's co-moving field is varphi(t, sigma) = phi(t, X + sigma).
"""

import math

from fsempi.equations import tracking
from fsempi.equations.equation import Halt, Problem, Reading, Scheme, Splittable
from fsempi.equations.lab_kernels import kick_and_drift
from fsempi.equations.spectral import SpectralEquation
from fsempi.errors import InputError
from fsempi.lattice.canonical import Frames, Position
from fsempi.lattice.mode_kernels import add_translated
from fsempi.lattice.position_kernels import FLUX, GRADIENT, KINETIC, SPARE
from fsempi.runtime.arrays import Real


class LabFrame(SpectralEquation, Splittable):
    """The lattice is centred on x0 and stays there."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.frames = Frames(self.lattice, self.psi, 0.0)
        size = self.lattice.size
        self._old_phi, self._old_pi = self.anchor.view(complex)[: 2 * size].reshape(2, size)

    @property
    def lost_at(self) -> float | None:
        return None if self.scalars.overlap else self.scalars.lost_at

    def changed(self) -> None:
        super().changed()
        self.frames.constraint = self.scalars.constraint

    def start(self) -> None:
        super().start()
        self.scalars.constraint = self.lattice.dot(self.psi, self.phi)
        self.frames.to_lab(self.phi, self.momentum, 0.0, self.scalars.P)
        self.changed()
        if not self._relocate():
            raise InputError("this lattice is too coarse to hold the kink; use more sites")

    def _series(self, X: float) -> Real:
        return self.frames.series(self.phi, self.momentum, X, self.site_energy or 0.0)

    def _old_series(self, X: float) -> Real:
        return self.frames.series(self._old_phi, self._old_pi, X)

    def _position(self) -> Position:
        scalars = self.scalars
        return Position(scalars.shift, scalars.overlap, scalars.beta, scalars.haste)

    def _settle(self, position: Position) -> None:
        scalars = self.scalars
        scalars.shift, scalars.overlap, scalars.beta, scalars.haste = position

    def _relocate(self) -> bool:
        found = self.frames.locate(self._series, self._position().X)
        if found:
            self._settle(found)
        return found is not None

    def _shove(self, impulse: float, position: Position) -> None:
        weight = -impulse / position.overlap
        add_translated(self.psi, self.lattice.k, -position.X, weight, self.momentum)
        self.scalars.P += impulse

    def kick(self, impulse: float, work: float) -> None:
        if self.lost_at is not None:
            raise Halt(
                "breakdown",
                f"a kick is due, but X was lost at t = {self.lost_at:.6g} and leaves it nothing "
                "to act on. Drop this kick, or weaken the earlier ones",
            )
        self._shove(impulse, self._position())
        self.scalars.work += work
        self._relocate()
        self.changed()

    def split_step(self, scheme: Scheme, t: float, dt: float) -> None:
        lattice, forced = self.lattice, self.problem.force is not None
        operands = (self.phi, self.momentum, lattice.spectrum, lattice.k)
        site_energy, elapsed, left = self.evaluate_potential(), 0.0, len(scheme.drifts)
        for kick, drift in zip(scheme.kicks, scheme.drifts, strict=False):
            if forced:
                self._apply_force(t, elapsed * dt, kick * dt)
            kick_and_drift(kick * dt, drift * dt, *operands)
            elapsed, left = elapsed + drift, left - 1
            site_energy = self.potential(not left)
        if forced:
            self._apply_force(t, dt, scheme.kicks[-1] * dt)
        lattice.add(-scheme.kicks[-1] * dt, lattice.spectrum, self.momentum)
        self._finish_step(t, dt, site_energy)

    def _apply_force(self, start: float, elapsed: float, duration: float) -> None:
        """The force's share of one splitting kick, while the spectrum holds V'(phi)."""
        impulse = duration * self.push(start + elapsed)
        if not impulse or self.stranded:
            return
        last = self._position()
        found = self.frames.locate(self._series, last.X + last.beta * elapsed)
        if not found or not last.overlap:
            self.stranded = True
            return
        lattice = self.lattice
        pull = self.comm.allreduce(
            add_translated(self.psi, lattice.k, -found.X, 0.0, lattice.spectrum)
        )
        # beta grows linearly during the kick, so its mean gives the work exactly.
        gain = (duration * pull + impulse / found.overlap) / found.overlap
        self.scalars.work += impulse * (found.beta + gain / 2)
        self._shove(impulse, found)

    def _finish_step(self, start: float, dt: float, site_energy: float) -> None:
        """Carry X over the step just taken; the same sums give the next reading."""
        self._reading, self.site_energy = None, site_energy
        last = self._position()
        if not last.overlap:
            return
        position, reached = tracking.follow(self.frames, last, dt, self._old_series, self._series)
        self._settle(position)
        if reached == 1:
            self._reading = self._summarise()
        else:
            self.scalars.overlap, self.scalars.lost_at = 0.0, start + reached * dt

    def _measure(self) -> Reading:
        self.evaluate_potential()
        self._series(self._position().X)
        return self._summarise()

    def _summarise(self) -> Reading:
        sums = self.frames.sums.tolist()
        scalars = self.scalars
        X, beta, overlap = self.origin(), scalars.beta, scalars.overlap
        if not overlap:
            X = beta = overlap = math.nan
        H = (sums[KINETIC] + sums[GRADIENT]) / 2 + self.lattice.spacing * sums[SPARE]
        H_eff = H - sums[KINETIC] - beta * sums[FLUX]
        return Reading(X, beta, scalars.P, H, H_eff, overlap, scalars.work, -sums[FLUX])

    def _centred_field(self, name: str) -> None:
        field = self.phi if name == "phi" else self.momentum
        self.lattice.translate(field, self.scalars.shift, self.lattice.spectrum, name == "phi")
