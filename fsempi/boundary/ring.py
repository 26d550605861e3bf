"""A lattice for complex fields, held as Fourier coefficients along the last axis.

A state is an array [..., 2, mode]: varphi less the model's background, then varpi. Nothing is
ever conjugated, so every operation is holomorphic in the fields.
"""

import math

import numpy as np
from scipy import fft, linalg

from fsempi.runtime.arrays import Complex, Real
from fsempi.theory.kinks.bandlimited import site_positions, wave_numbers
from fsempi.theory.kinks.kink import Kink

PHI, VARPI = range(2)


class Ring:
    def __init__(self, kink: Kink, length: float, sites: int) -> None:
        self.kink, self.model = kink.on_stretch(length), kink.model
        self.length, self.sites = length, sites
        twisted, unit = self.model.antiperiodic, self.model.unit_length
        # Of the coefficients of varphi and of varpi. Every norm and tolerance is in these.
        self.units = self.model.unit_field * np.array([unit**0.5, unit**-0.5])
        self.sigma, self.k = site_positions(length, sites), wave_numbers(length, sites, twisted)
        self._mirror = (-np.arange(sites) - twisted) % sites  # where -k is
        twist = np.exp(1j * np.pi * twisted * np.arange(sites) / sites)
        self._to_sites, self._to_modes = twist * sites / length**0.5, length**0.5 / sites / twist
        self.background = self.model.background(self.sigma, length)
        self._ramp = self.model.rise / math.sqrt(length)
        psi = self.modes(self.kink.zero_mode(self.sigma))
        self.psi = psi / np.linalg.norm(psi)
        self._psi_mirrored = self.mirrored(self.psi)
        resting = self.kink.boosted(0.0).profile(self.sigma) - self.background
        self.constraint = float(self.along_psi(self.modes(resting)).real)

    def modes(self, values: Complex) -> Complex:
        return np.asarray(fft.fft(values * self._to_modes, overwrite_x=True))

    def values(self, modes: Complex) -> Complex:
        return np.asarray(fft.ifft(modes) * self._to_sites)

    def mirrored(self, modes: Complex) -> Complex:
        """<f|g> is the sum of f's coefficients times the mirrored ones of g."""
        return np.asarray(modes[..., self._mirror])

    def dot(self, f: Complex, g: Complex) -> Complex:
        return np.asarray(np.einsum("...k,...k", f, self.mirrored(g)))

    def along_psi(self, modes: Complex) -> Complex:
        return np.asarray(modes @ self._psi_mirrored)

    def slope(self, phi: Complex) -> Complex:
        slope = 1j * self.k * phi
        slope[..., 0] += self._ramp
        return np.asarray(slope)

    def free_kink(self, momentum: float) -> tuple[Kink, Complex]:
        """The kink of this momentum, and its state."""
        kink = self.kink.with_momentum(momentum)
        phi = self.modes(kink.profile(self.sigma) - self.background)
        phi += (self.constraint - self.along_psi(phi)) * self.psi
        slope = self.slope(phi)
        return kink, np.array([phi, -kink.beta * (slope - self.along_psi(slope) * self.psi)])

    def resting_modes(self) -> tuple[Real, Real]:
        """The frequencies of the kink at rest, and its normal modes as rows of site values."""
        second = self.values(-(self.k**2) * self.modes(np.eye(self.sites))).real
        well = self.model.potential(self.kink.boosted(0.0).profile(self.sigma), 2)
        basis = linalg.null_space(self.values(self.psi).real[None])
        squares, vectors = linalg.eigh(basis.T @ (np.diag(well) - second) @ basis)
        return np.sqrt(np.abs(squares)), (basis @ vectors).T * math.sqrt(self.sites / self.length)

    def carried_from(self, other: "Ring", modes: Complex) -> Complex:
        """The same function on this ring. If this one is longer, it must be zero further out."""
        centred = modes * np.exp(-1j * other.k * other.sigma[0])
        if other.length != self.length:
            waves = np.exp(1j * np.outer(other.k, self.sigma)) / math.sqrt(other.length)
            edge = np.clip(2 * np.abs(self.sigma) / min(self.length, other.length), 0.8, 1.0)
            return self.modes(centred @ waves * np.cos(2.5 * np.pi * (edge - 0.8)) ** 2)
        result = np.zeros((*modes.shape[:-1], self.sites), complex)
        shared = (
            np.fft.fftfreq(count := min(self.sites, other.sites), 1 / count).round().astype(int)
        )
        result[..., shared] = centred[..., shared]
        return np.asarray(result * np.exp(1j * self.k * self.sigma[0]))
