"""First-order response of the kink to a force, and what all orders share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fsempi.errors import InputError
from fsempi.options import values
from fsempi.options.formulas import Expression
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.memory import require_memory
from fsempi.theory.kinks.bandlimited import BandLimited
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.spectra.linearised import Linearised, sites_to_reach

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
MAX_SITES = 2000  # beyond this, second order takes many minutes


class Response(ABC):
    """A sum over the normal modes, whose frequencies are `nu` and couplings to beta `b`."""

    def __init__(self, kink: Kink, tolerance: float, max_sites: int) -> None:
        if not 1e-14 <= values.number(tolerance) <= 1e-3:
            raise InputError(f"tolerance must lie between 1e-14 and 1e-3, got {tolerance:g}")
        sites = sites_to_reach(kink, kink.gamma * max(-math.log(tolerance), 14) / kink.model.strip)
        remedy = "use a shorter circle, a slower kink or a looser tolerance"
        require_memory(600.0 * sites**2, f"perturbation theory on {sites} sites", remedy)
        if sites > max_sites:
            raise InputError(
                f"perturbation theory needs {sites} sites here, over the limit max_sites = "
                f"{max_sites} on time and memory; {remedy}, or raise the limit"
            )
        self.kink, self.tolerance = kink, tolerance
        self._system = Linearised(kink, sites)
        self.sigma = self._system.sigma
        self.nu, self._eta = self._system.diagonalise()
        self.b = self._system.velocity(self._eta).conj()

    @abstractmethod
    def beta(self, t: ArrayLike) -> Real:
        """The kink's velocity at these times."""

    @abstractmethod
    def amplitudes(self, t: Real) -> Complex:
        """c_a as an array [t, mode], where zeta is the sum of 2 Re(c_a eta_a)."""

    def fields(self, t: ArrayLike, sigma: ArrayLike | None = None) -> tuple[Real, Real]:
        """The co-moving phi and varpi, as arrays [t, sigma]."""
        times, kink = checked_times(t), self.kink
        where = self.sigma if sigma is None else np.asarray(sigma, dtype=float)
        zeta = 2 * np.tensordot(self.amplitudes(times.ravel()), self._eta, 1).real
        varpi, phi = (
            np.reshape(
                [BandLimited(f, kink.length)(where) for f in zeta[:, i]], times.shape + where.shape
            )
            for i in (0, 1)
        )
        moving = kink.slope(where) - kink.overlap * kink.zero_mode(where)
        return kink.profile(where) + phi, varpi - kink.beta * moving


def checked_times(t: ArrayLike) -> Real:
    times = np.asarray(t, dtype=float)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise InputError(
            "times count from when the force starts, and must be finite and not negative"
        )
    return times


class ForceResponse(Response):
    """To first order in a smooth force F(t) = (dP/dt) / M0 that acts from t = 0."""

    def __init__(
        self,
        kink: Kink,
        force: str | Callable[[float], float],
        tolerance: float = 1e-10,
        max_sites: int = MAX_SITES,
    ) -> None:
        self._force = Expression(force, "t") if isinstance(force, str) else force
        super().__init__(kink, tolerance, max_sites)

    def _convolve(self, t: Real) -> Complex:
        """The integrals of exp(-i nu (t - s)) dP(s), after a first column with nu = 0."""
        nu = np.append(0.0, self.nu)
        result, total, reached = (
            np.empty((t.size, nu.size), complex),
            np.zeros(nu.size, complex),
            0.0,
        )
        for i in np.argsort(t):
            panels = math.ceil((t[i] - reached) * max(20, nu[-1] / 4))
            width = (t[i] - reached) / max(panels, 1)
            kernel = np.exp(0.5j * width * np.outer(nu, _NODES - 1)) * _WEIGHTS * width / 2
            for start in reached + width * np.arange(panels):
                force = [float(self._force(s)) for s in (start + width * (_NODES + 1) / 2).tolist()]
                if not np.isfinite(force).all():
                    raise InputError(f"the force is not finite near t = {start:g}")
                total = total * np.exp(-1j * nu * width) + kernel @ force
            result[i], reached = total, t[i]
        return np.asarray(self.kink.M0 * result)

    def amplitudes(self, t: Real) -> Complex:
        integrals = self._convolve(t)
        return np.asarray((integrals[:, 1:] - integrals[:, :1]) * self.b / self.nu)

    def beta(self, t: ArrayLike) -> Real:
        times = checked_times(t)
        integrals = self._convolve(times.ravel()).real
        ringing = (integrals[:, 1:] - integrals[:, :1]) @ (2 * np.abs(self.b) ** 2 / self.nu)
        change = integrals[:, 0] / self._system.overlap**2 + ringing
        return np.asarray(self.kink.beta + change).reshape(times.shape)
