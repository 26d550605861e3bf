"""phi^4 theory. On the line its kink is tanh(x / sqrt(2))."""

import math

import numpy as np

from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.elliptic import EllipticModel, Modulus, sech


class Phi4(EllipticModel):
    """V = (phi^2 - 1)^2 / 4, with phi_0 = sqrt(2 k^2 / (1 + k^2)) sn(z)."""

    name = "phi4"
    title = r"$\phi^4$"
    vacua = (-1.0, 1.0)
    formulas = ("0.25*(phi*phi - 1)*(phi*phi - 1)", "phi*(phi*phi - 1)")
    antiperiodic = True
    meson_mass = math.sqrt(2)
    strip = math.pi / math.sqrt(2)
    reach = 29.0
    min_length = math.pi
    degree = 4
    lame_order = 2

    def potential(self, phi: Real, derivative: int = 0) -> Real:
        match derivative:
            case 0:
                return np.asarray((phi * phi - 1) ** 2 / 4)
            case 1:
                return np.asarray(phi * (phi * phi - 1))
            case 2:
                return np.asarray(3 * phi * phi - 1)
        return 6 * phi

    def z_unit(self, m: Real) -> Real:
        return np.asarray(np.sqrt(1 + m))

    def kink_integrals(self, length: Real) -> tuple[Real, Real]:
        m, complement, quarter, _, second = self.modulus(length)
        gradient = 4 / 3 * ((1 + m) * second - complement * quarter) / (1 + m) ** 1.5
        return gradient, -((complement / (1 + m)) ** 2) / 4

    def _image(self, u: Real, n: int) -> tuple[Real, Real]:
        sign = -1 if n % 2 else 1
        return sign * np.tanh(u), sign * sech(u) ** 2

    def _amplitude(self, modulus: Modulus) -> float:
        return float(np.sqrt(2 / (1 + modulus.m)) * np.pi / (2 * modulus.K_dual))


MODEL = Phi4()
