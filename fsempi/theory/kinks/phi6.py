"""phi^6 theory. Its kink joins a light vacuum to a heavy one, so it lives on the line alone."""

import math
from collections.abc import Callable

import numpy as np

from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.model import Model


class Phi6(Model):
    """V = phi^2 (1 - phi^2)^2 / 2, with phi_0 = (1 + 3 exp(-2 x))^(-1/2), which is 1/2 at x = 0."""

    name = "phi6"
    title = r"$\phi^6$"
    vacua = (0.0, 1.0)
    formulas = ("0.5*(phi*(1 - phi^2))^2", "phi*(1 - phi^2)*(1 - 3*phi^2)")
    closes = antiperiodic = odd = False
    meson_mass = 1.0
    strip = math.pi / 2
    reach = 41.0
    degree = 6

    def potential(self, phi: Real, derivative: int = 0) -> Real:
        square = phi * phi
        match derivative:
            case 0:
                return np.asarray(square * (1 - square) ** 2 / 2)
            case 1:
                return np.asarray(phi * (1 - square) * (1 - 3 * square))
            case 2:
                return np.asarray(1 - square * (12 - 15 * square))
        return np.asarray(phi * (60 * square - 24))

    def kink_integrals(self, length: Real) -> tuple[Real, Real]:
        return np.full(length.shape, 0.25), np.zeros(length.shape)

    def kink_cell(self, length: float) -> Callable[[Real], tuple[Real, Real]]:
        def evaluate(x: Real) -> tuple[Real, Real]:
            tail = 3 * np.exp(-2 * x)
            return (1 + tail) ** -0.5, tail * (1 + tail) ** -1.5

        return evaluate


MODEL = Phi6()
