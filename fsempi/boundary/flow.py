"""The co-moving equation for complex fields, at many times at once, and its linearisation.

    beta     = (P + <varpi|varphi'>) / alpha^2,        alpha = <psi0|varphi'>
    varphi_t = Q (varpi + beta varphi')
    varpi_t  = Q (varphi'' - V'(varphi) + beta varpi' - beta^2 alpha psi0')

P is the total momentum, psi0 the zero mode and Q = 1 - |psi0><psi0|. The direction of psi0, which
Q leaves without an equation, gets a spare oscillator that stays at rest.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fsempi.boundary.ring import PHI, VARPI, Ring
from fsempi.runtime.arrays import Complex


class Flow:
    """At the states `y` [time, 2, mode], with these total momenta."""

    def __init__(self, ring: Ring, y: Complex, P: ArrayLike) -> None:
        self._ring, self._y = ring, y
        self._phi = ring.values(y[:, PHI]) + ring.background
        self._slope, self._varpi = ring.slope(y[:, PHI]), y[:, VARPI]
        self.overlap = ring.along_psi(self._slope)
        self.beta = (np.asarray(P) + ring.dot(self._varpi, self._slope)) / self.overlap**2

    def _linear_part(self, y: Complex, force: Complex) -> Complex:
        k, rates = self._ring.k, y * (1j * self.beta[:, None, None] * self._ring.k)
        rates[:, PHI] += y[:, VARPI]
        rates[:, VARPI] -= k * k * y[:, PHI] + self._ring.modes(force)
        return np.asarray(rates)

    def _constrained(self, rates: Complex, y: Complex, rest: float) -> Complex:
        ring, along = self._ring, self._ring.along_psi(y)
        spare = along[:, VARPI], -(ring.model.meson_mass**2) * (along[:, PHI] - rest)
        rates += (np.stack(spare, 1) - ring.along_psi(rates))[..., None] * ring.psi
        return rates

    @cached_property
    def rates(self) -> Complex:
        ring, beta = self._ring, self.beta
        rates = self._linear_part(self._y, ring.model.potential(self._phi, 1))
        rates[:, PHI, 0] += beta * ring.slope(np.zeros(ring.sites))[0]
        rates[:, VARPI] -= (beta * beta * self.overlap)[:, None] * (1j * ring.k * ring.psi)
        return self._constrained(rates, self._y, ring.constraint)

    @cached_property
    def _derivatives(self) -> tuple[Complex, Complex, Complex, Complex]:
        """V''; the gradient of beta; the rates' derivative in beta; and in alpha, at fixed beta."""
        ring, beta, overlap = self._ring, self.beta[:, None], self.overlap[:, None]
        bend, varpi_slope = 1j * ring.k * ring.psi, 1j * ring.k * self._varpi
        gradient = np.stack((2 * beta * overlap * bend - varpi_slope, self._slope), 1)
        by_beta = np.stack((self._slope, varpi_slope - 2 * beta * overlap * bend), 1)
        curvature = ring.model.potential(self._phi, 2)
        return (
            curvature,
            ring.mirrored(gradient) / overlap[..., None] ** 2,
            by_beta,
            -(beta**2) * bend,
        )

    def change(self, dy: Complex) -> Complex:
        """In the rates, to first order. One state may go with many displacements."""
        ring, (curvature, gradient, by_beta, by_overlap) = self._ring, self._derivatives
        rates = self._linear_part(dy, curvature * ring.values(dy[:, PHI]))
        rates += np.einsum("...ik,...ik", gradient, dy)[:, None, None] * by_beta
        rates[:, VARPI] += ring.along_psi(1j * ring.k * dy[:, PHI])[:, None] * by_overlap
        return self._constrained(rates, dy, 0.0)

    def energy(self) -> Complex:
        ring = self._ring
        squares = ring.dot(self._varpi, self._varpi) + ring.dot(self._slope, self._slope)
        potential = ring.model.potential(self._phi).sum(-1) * ring.length / ring.sites
        return np.asarray(((self.beta * self.overlap) ** 2 + squares) / 2 + potential)

    def lagrangian(self) -> Complex:
        """<varpi|varphi_t> - H."""
        return np.asarray(self._ring.dot(self._varpi, self.rates[:, PHI]) - self.energy())

    def fields(self) -> tuple[Complex, Complex]:
        """varphi and the full momentum density, on the sites."""
        along = (self.beta * self.overlap)[:, None] * self._ring.psi
        return self._phi, self._ring.values(self._varpi - along)
