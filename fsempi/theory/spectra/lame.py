"""Lame's equation w'' + (h - n (n + 1) k^2 sn^2 z) w = 0, of orders n = 1 and 2."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from fsempi.errors import InputError
from fsempi.options import values
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.memory import require_memory
from fsempi.theory.kinks.elliptic import EllipticModel, Modulus
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.kinks.phi4 import Phi4
from fsempi.theory.kinks.sine_gordon import SineGordon
from fsempi.theory.spectra.hill import Hill, bisect_counts


def elliptic_model(kink: Kink) -> EllipticModel:
    if not isinstance(kink.model, EllipticModel):
        raise InputError("only phi4 and sine-gordon have Lame spectra and closed-form modes")
    kink.require_circle("quantising the scattering modes", "give a length, or use phase_shift")
    return kink.model


class Lame:
    """Give `k2`, or, where k^2 is too near 1 for a float, the quarter period `K`.

    A twist mu means w(z + 2 K) = exp(i mu) w(z): 0 is periodic and pi antiperiodic.
    """

    def __init__(self, order: int, k2: float | None = None, *, K: float | None = None) -> None:
        if order not in (1, 2) or (k2 is None) == (K is None):
            raise InputError("Lame needs an order of 1 or 2, and either k2 or K")
        if not (0 < k2 < 1 if k2 is not None else math.pi / 2 < values.number(K)):
            raise InputError("k2 must lie strictly between 0 and 1, and K above pi / 2")
        logit = math.log(k2 / (1 - k2)) if k2 is not None else _logit_of(values.number(K))
        model = SineGordon() if order == 1 else Phi4()
        modulus = Modulus.from_logit(np.array(logit))
        self.order, self.k2, self.K = order, float(modulus.m), float(modulus.K)
        self._unit = float(model.z_unit(modulus.m))
        self._hill = Hill(model, 2 * self.K * self._unit)
        self.length = self._hill.length  # of the circle whose static kink this describes

    @classmethod
    def of(cls, kink: Kink) -> "Lame":
        """The equation that this kink's modes obey, with modulus k_beta."""
        model = elliptic_model(kink)
        return cls(model.lame_order, K=float(model.modulus(np.array(kink.gamma * kink.length)).K))

    def h(self, omega: ArrayLike) -> Real:
        """The eigenvalue that goes with a rest-frame frequency, gamma nu."""
        return np.asarray(self._unit**2 * (np.square(omega) + 1))

    def band_edges(self) -> Real:
        """The values of h at which the allowed bands begin and end, in order."""
        m = self.k2
        if self.order == 1:
            return np.array([m, 1, 1 + m])
        root = 2 * math.sqrt(1 - m + m * m)
        return np.array([2 + 2 * m - root, 1 + m, 1 + 4 * m, 4 + m, 2 + 2 * m + root])

    def discriminant(self, h: ArrayLike) -> Real:
        """Hill's w1(2K) + w2'(2K). It saturates near 1e43 deep in a gap."""
        return self._hill.discriminant(np.asarray(h, dtype=float) / self._unit**2 - 1)

    def eigenvalues(self, count: int, twist: float = 0.0) -> Real:
        """The lowest roots of discriminant = 2 cos(twist), double ones twice."""

        def count_below(h: Real) -> Real:
            return self._hill.count_below(h / self._unit**2 - 1, values.number(twist) / math.pi)

        return bisect_counts(count_below, range(1, values.count(count) + 1), 0.0)

    def approximate_eigenvalues(self, count: int) -> Real:
        """The double eigenvalues for k -> 1: periodic ones for order 1, antiperiodic for order 2.

        They are h = kappa^2 + n (n + 1), where 2 K kappa + delta(kappa) is a multiple of pi.
        """

        def count_below(kappa: Real) -> Real:
            lag = sum(np.arctan(kappa / (j + 1)) for j in range(self.order))
            return np.asarray(np.floor((self.K * kappa - lag) / math.pi + 0.5))

        kappa = bisect_counts(count_below, range(1, values.count(count) + 1), 0.0)
        return np.asarray(kappa**2 + self.order * (self.order + 1))

    def eigenfunctions(self, count: int, z: ArrayLike, twist: float = 0.0) -> tuple[Real, Complex]:
        """Eigenvalues, and functions [mode, z] of unit norm over a period, by diagonalisation.

        Periodic and antiperiodic ones are real, and even or odd.
        """
        count, half_turns = values.count(count), values.number(twist) / math.pi % 2
        reach = count // 2 + 8 + math.ceil(7 * self.K)
        require_memory(
            1000 * reach**2, f"diagonalising Lame's equation at K = {self.K:g}", "lower K"
        )
        k = (2 * np.arange(-reach, reach + 1) + half_turns) * math.pi / (2 * self.K)
        nodes = (np.arange(4 * reach + 8) + 0.5) * 2 * self.K / (4 * reach + 8)
        potential = self._unit**2 * (self._hill.curvature(nodes * self._unit) + 1)
        families: list[tuple[Any, Real]] = [(lambda x: np.exp(1j * x), k)]
        if half_turns in (0, 1):
            families = [(np.cos, k[k >= 0]), (np.sin, k[k > 0])]
        found, points = [], np.asarray(z, dtype=float)
        for wave, numbers in families:
            basis = wave(np.outer(nodes, numbers))
            norms = np.linalg.norm(basis, axis=0)
            basis /= norms
            h, mixing = linalg.eigh(
                np.diag(numbers**2) + basis.conj().T @ (potential[:, None] * basis)
            )
            mixing = mixing[:, :count] / norms[:, None] * math.sqrt(nodes.size / (2 * self.K))
            found += list(
                zip(h, np.moveaxis(wave(points[..., None] * numbers) @ mixing, -1, 0), strict=False)
            )
        found.sort(key=lambda pair: round(pair[0], 9))
        return np.array([h for h, _ in found[:count]]), np.array([w for _, w in found[:count]])


def _logit_of(quarter_period: float) -> float:
    low, high = -80.0, 2 * quarter_period
    for _ in range(120):
        middle = (low + high) / 2
        too_short = quarter_period > Modulus.from_logit(np.array(middle)).K
        low, high = (middle, high) if too_short else (low, middle)
    return low
