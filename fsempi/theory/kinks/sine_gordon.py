"""Sine-Gordon theory. On the line its kink is 4 arctan(exp(x))."""

import math

import numpy as np

from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.elliptic import EllipticModel, Modulus, sech


class SineGordon(EllipticModel):
    """V = 1 - cos(phi), with phi_0 = pi + 2 am(z)."""

    name = "sine-gordon"
    title = "sine-Gordon"
    vacua = (0.0, 2 * math.pi)
    formulas = ("2*sin(0.5*phi)^2", "sin(phi)")
    antiperiodic = False
    meson_mass = 1.0
    strip = math.pi / 2
    reach = 41.0
    min_length = 1e-3  # a kink exists below this, but is a bare ramp with a huge mass
    lame_order = 1

    def potential(self, phi: Real, derivative: int = 0) -> Real:
        match derivative:
            case 0:
                return np.asarray(2 * np.sin(phi / 2) ** 2)
            case 1:
                return np.asarray(np.sin(phi))
            case 2:
                return np.asarray(np.cos(phi))
        return np.asarray(-np.sin(phi))

    def z_unit(self, m: Real) -> Real:
        return np.asarray(np.sqrt(m))

    def kink_integrals(self, length: Real) -> tuple[Real, Real]:
        modulus = self.modulus(length)
        return 8 * modulus.E / np.sqrt(modulus.m), 2 * modulus.complement / modulus.m

    def _image(self, u: Real, n: int) -> tuple[Real, Real]:
        return 2 * np.arctan(np.tanh(u / 2)), sech(u)

    def _amplitude(self, modulus: Modulus) -> float:
        return 2.0


MODEL = SineGordon()
