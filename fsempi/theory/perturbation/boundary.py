"""The boundary value problem to first order in its kick, from the normal modes alone.

The departure from the initial kink is the sum of c_a eta_a + d_a conj(eta_a). In complex time d is
no longer the conjugate of c. With g = Delta P b / nu,

    before the kick:  c = A exp(-i nu t),              d = B exp(i nu t)
    after it:         c = (A + g) exp(-i nu t) - g,    d = (B + conj g) exp(i nu t) - conj g

and A and B make the oscillating part of varphi vanish at both ends.
"""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from fsempi.errors import InputError
from fsempi.options import values
from fsempi.options.boundary import BOUNDARY_OPTIONS
from fsempi.options.schema import read_options
from fsempi.runtime.arrays import Complex
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.perturbation.response import MAX_SITES, NormalModes, warn_if_large


class BoundaryResponse(NormalModes):
    """A kick of epsilon M0 at s = 0, between pure kinks at s = -`half_time` and `half_time`, on the
    contour t = exp(-i angle) s. `W` is complex, and right through order epsilon^2.
    """

    _edge = math.inf  # for pickles that have none

    def __init__(
        self,
        kink: Kink,
        epsilon: float,
        angle: float = 90.0,
        half_time: float = math.inf,
        tolerance: float = 1e-10,
        max_sites: int = MAX_SITES,
    ) -> None:
        self.epsilon = values.number(epsilon)
        self.angle: float = read_options({"angle": angle}, BOUNDARY_OPTIONS)["angle"]
        try:
            self.half_time = values.length(half_time)
        except InputError as error:
            raise InputError(f"half_time: {error}") from None
        if not self.angle and math.isinf(self.half_time + kink.length):
            raise InputError("real time needs a finite half_time and a finite length")
        # Every mode dies away, so a long circle is the line.
        stretch = 1.5 * kink.model.reach if math.isinf(kink.length) else 0.0
        kink = kink.on_stretch(stretch) if stretch else kink
        super().__init__(kink, tolerance, max_sites, stretch)
        self._turn, impulse = cmath.exp(-1j * math.radians(self.angle)), self.epsilon * kink.M0
        self._g = impulse * self.b / self.nu
        self._early, self._late = self._fit_the_ends()
        self.W = self._action(kink.with_momentum(kink.p_beta + impulse))
        # Near a resonance, the waves between the ends are far larger than the kick's own.
        largest = np.abs([self._g, self._early, self._late]).max(0)
        warn_if_large("kick", kink, self.epsilon, self.nu @ largest**2 / kink.M0)
        self._edge = stretch / 2 or math.inf

    def _fit_the_ends(self) -> tuple[Complex, Complex]:
        """c at the first time and d + conj(g) at the last, which both die towards the kick."""
        if math.isinf(self.half_time):
            return np.zeros_like(self._g), np.zeros_like(self._g)
        shapes, fade = self._eta[:, 1].T, self._fade(np.array(self.half_time))
        matrix = np.block([[shapes, shapes.conj() * fade**2], [shapes * fade**2, shapes.conj()]])
        sources = np.concatenate(
            (shapes.conj() @ (fade * self._g.conj()), -shapes @ (fade * self._g))
        )
        early, late = np.linalg.lstsq(matrix, sources, rcond=None)[0].reshape(2, -1)
        return early, late

    def _fade(self, s: ArrayLike) -> Complex:
        return np.asarray(np.exp(-1j * self._turn * np.multiply.outer(s, self.nu)))

    def _amplitudes(self, s: ArrayLike, after: ArrayLike) -> tuple[Complex, Complex]:
        s, late = np.asarray(s, dtype=float), np.asarray(after)[..., None]
        if not (np.abs(s) <= self.half_time * (1 + 1e-12)).all():
            raise InputError(f"s must lie between the two ends, at -+{self.half_time:g}")
        g, fade = self._g, self._fade(np.abs(s))
        c, d = np.where(late, g * (fade - 1), 0), -g.conj() * np.where(late, 1, fade)
        if math.isfinite(self.half_time):
            c = c + self._early * self._fade(self.half_time + s)
            d = d + self._late * self._fade(self.half_time - s)
        return c, d

    def _departure(self, c: Complex, d: Complex) -> Complex:
        return np.asarray(np.tensordot(c, self._eta, 1) + np.tensordot(d, self._eta.conj(), 1))

    def _action(self, final: Kink) -> complex:
        """On a solution of the linear equation the action is all in its values at the kick."""
        system, sigma = self._system, self.sigma
        shift = self._departure(-self._g, -self._g.conj())
        at_kick = self._departure(*self._amplitudes(0.0, False))
        varpi = sum(-k.beta * system.perpendicular(k.slope(sigma)) for k in (self.kink, final))
        carried = system.dot(np.asarray(varpi), final.profile(sigma) - system.profile)
        crossed = system.dot(at_kick[0], shift[1]) - system.dot(shift[0], at_kick[1])
        return complex(-0.5j * (carried + crossed))

    def beta(self, s: ArrayLike) -> Complex:
        """The kink's velocity; at s = 0, after the kick."""
        after = np.asarray(s) >= 0
        c, d = self._amplitudes(s, after)
        jump = self.epsilon * self.kink.M0 / self._system.overlap**2
        return np.asarray(self.kink.beta + after * jump + c @ self.b.conj() + d @ self.b)

    def fields(self, s: ArrayLike, sigma: ArrayLike | None = None) -> tuple[Complex, Complex]:
        """The co-moving phi and varpi, as complex arrays [s, sigma]."""
        where = self.sigma if sigma is None else np.asarray(sigma, dtype=float)
        where = np.clip(where, -self._edge, self._edge)  # the line does not close as a stretch does
        zeta = self._departure(*self._amplitudes(s, np.asarray(s) >= 0))
        real, imag = (self._fields(part, where) for part in (zeta.real, zeta.imag))
        steady = self._fields(np.zeros(zeta.shape[-2:]), where)
        return real[0] + 1j * (imag[0] - steady[0]), real[1] + 1j * (imag[1] - steady[1])
