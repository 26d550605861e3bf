"""The lab-frame equation on the Fourier coefficients of the whole circle, as two exact flows:

    kick:   pi_t = -V'(phi) - (dP/dt) psi0(x - X) / alpha
    drift:  phi_t = pi,   pi_t = phi'',   a rotation of each mode

psi0 is the zero mode, X the collective coordinate, alpha the overlap and P the total momentum.
"""

from fsempi.equations.equation import Problem, Reading, Scheme
from fsempi.equations.lab.frame import LabFrame
from fsempi.equations.lab.lab_kernels import kick_and_drift
from fsempi.equations.spectral import SpectralEquation
from fsempi.lattice.fourier.canonical import Frames
from fsempi.lattice.fourier.mode_kernels import add_translated
from fsempi.runtime.arrays import Real


class FourierLab(SpectralEquation, LabFrame):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.frames = Frames(self.lattice, self.psi, 0.0)
        self.sums, self.spare_weight, size = (
            self.frames.sums,
            self.lattice.spacing,
            self.lattice.size,
        )
        self._old_phi, self._old_pi = self.anchor.view(complex)[: 2 * size].reshape(2, size)

    def changed(self) -> None:
        super().changed()
        self.frames.constraint = self.scalars.constraint

    def start(self) -> None:
        super().start()
        self.scalars.constraint = self.lattice.dot(self.psi, self.phi)
        self.frames.to_lab(self.phi, self.momentum, 0.0, self.scalars.P)
        self._find_the_kink()

    def _series(self, X: float) -> Real:
        return self.frames.series(self.phi, self.momentum, X, self.site_energy or 0.0)

    def _old_series(self, X: float) -> Real:
        return self.frames.series(self._old_phi, self._old_pi, X)

    def _add_zero_mode(self, weight: float, X: float) -> None:
        add_translated(self.psi, self.lattice.k, -X, weight, self.momentum)

    def _pull_at(self, X: float) -> float:
        """While the spectrum holds V'(phi)."""
        lattice = self.lattice
        return float(
            self.comm.allreduce(add_translated(self.psi, lattice.k, -X, 0.0, lattice.spectrum))
        )

    def split_step(self, scheme: Scheme, t: float, dt: float) -> None:
        lattice = self.lattice
        operands = (self.phi, self.momentum, lattice.spectrum, lattice.k)
        forced = self.problem.force and (self._series, self._pull_at, self._add_zero_mode)
        site_energy, elapsed, left = self.evaluate_potential(), 0.0, len(scheme.drifts)
        for kick, drift in zip(scheme.kicks, scheme.drifts, strict=False):
            if forced:
                self._apply_force(t, elapsed * dt, kick * dt, *forced)
            kick_and_drift(kick * dt, drift * dt, *operands)
            elapsed, left = elapsed + drift, left - 1
            site_energy = self.potential(not left)
        if forced:
            self._apply_force(t, dt, scheme.kicks[-1] * dt, *forced)
        lattice.add(-scheme.kicks[-1] * dt, lattice.spectrum, self.momentum)
        self.site_energy = site_energy
        self._follow(t, dt)

    def _measure(self) -> Reading:
        self.evaluate_potential()
        self._series(self.scalars.shift)
        return self._summarise()

    def _centred_field(self, name: str) -> None:
        field = self.phi if name == "phi" else self.momentum
        self.lattice.translate(field, self.scalars.shift, self.lattice.spectrum, name == "phi")
