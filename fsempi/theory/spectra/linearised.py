"""Small oscillations about a moving kink, on a lattice of their own.

A phase-space vector is an array [..., 2, site], with varpi first and phi second.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.memory import require_memory
from fsempi.theory.kinks.bandlimited import site_positions, spectral_filter, wave_numbers
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.kinks.model import Model


def sites_to_reach(model: Model, length: float, wave_number: float) -> int:
    """A site count of the model's parity whose Brillouin zone holds `wave_number`."""
    sites = max(16, math.ceil(wave_number * length / math.pi))
    return sites + (sites % 2 == model.antiperiodic)


class Linearised:
    def __init__(self, kink: Kink, length: float, sites: int) -> None:
        self.kink, self.length, self.spacing = kink, length, length / sites
        self.sigma, self.k = site_positions(length, sites), wave_numbers(length, sites)
        self.profile, self.slope = kink.profile(self.sigma), kink.slope(self.sigma)
        self.zero_mode = kink.zero_mode(self.sigma)
        self.zero_mode /= math.sqrt(self.dot(self.zero_mode, self.zero_mode))
        self.overlap = float(self.dot(self.zero_mode, self.slope))
        self.curvature = kink.model.potential(self.profile, 2)

    def dot(self, f: Real, g: Real) -> Real:
        """Over the sites, with no conjugation."""
        return np.asarray(self.spacing * (f * g).sum(-1))

    def derivative(self, f: Real) -> Real:
        result = spectral_filter(f, 1j * self.k)
        return result if np.iscomplexobj(f) else result.real

    def perpendicular(self, f: Real) -> Real:
        return np.asarray(f - self.dot(self.zero_mode, f)[..., None] * self.zero_mode)

    @cached_property
    def velocity_gradient(self) -> Real:
        """The paper's B: to first order, beta changes by <B|zeta> + delta P / alpha^2."""
        bend = self.derivative(self.slope + self.overlap * self.zero_mode)
        return np.asarray(np.array([self.slope, self.kink.beta * bend]) / self.overlap**2)

    def velocity(self, zeta: Real) -> Real:
        return np.asarray(self.dot(self.velocity_gradient, zeta).sum(-1))

    def amplitudes(self, eta: Complex, zeta: Complex) -> Complex:
        """<eta_a|iJ|zeta> for each mode a."""
        return np.asarray(
            1j * self.spacing * (eta[:, 1].conj() @ zeta[0] - eta[:, 0].conj() @ zeta[1])
        )

    def eta_from_psi(self, psi: Complex, nu: float) -> Complex:
        beta, share = self.kink.beta, self.dot(self.zero_mode, psi) / self.overlap
        phi = psi - share * self.slope
        return np.array([-self.perpendicular(beta * self.derivative(phi) + 1j * nu * psi), phi])

    def psi_from_eta(self, eta: Complex, nu: Real) -> Complex:
        """The oscillation of X, the integral of beta's, gives back the part that eta leaves out."""
        return np.asarray(eta[:, 1] - 1j * (self.velocity(eta) / nu)[:, None] * self.slope)

    def diagonalise(self) -> tuple[Real, Complex]:
        """Every nu and eta. iJH is not Hermitian, but with H = C C^T, i C^T J C is."""
        sites, beta = self.sigma.size, self.kink.beta
        require_memory(400 * sites**2, f"diagonalising {sites} sites", "use a shorter circle")
        basis = linalg.null_space(self.zero_mode[None]).T  # the constraints, solved
        slopes = self.derivative(basis)
        mixed = beta * basis @ slopes.T
        squeeze = slopes @ self.zero_mode * beta * math.sqrt(self.spacing)
        stiffness = (
            slopes @ slopes.T + (basis * self.curvature) @ basis.T - np.outer(squeeze, squeeze)
        )
        drive = (self.velocity_gradient @ basis.T).ravel() * self.overlap * math.sqrt(self.spacing)
        size = sites - 1
        hessian = np.block([[np.eye(size), mixed], [mixed.T, stiffness]]) + np.outer(drive, drive)
        factor = linalg.cholesky(hessian, lower=True)
        skew = factor[size:].T @ factor[:size]
        nu, vectors = linalg.eigh(1j * (skew - skew.T), driver="evd")
        nu, vectors = nu[size:], vectors[:, size:]
        eta = linalg.solve_triangular(factor.T, vectors * np.sqrt(nu / self.spacing))
        return nu, eta.T.reshape(size, 2, size) @ basis
