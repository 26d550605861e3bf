"""phi^4 and sine-Gordon theory, whose kinks on a circle are Jacobi elliptic functions.

SciPy's `ellipj` fails as k -> 1, where every long circle lives. So the modulus is carried as
y = log(k^2 / (1 - k^2)), and profiles are sums over images of the kink on the line.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.model import Model

_SATURATED = 45.0  # beyond this y, k = 1 and K = y / 2 + log 4 to round-off


class Modulus(NamedTuple):
    m: Real  # k^2
    complement: Real  # 1 - k^2
    K: Real
    K_dual: Real  # K(1 - k^2)
    E: Real

    @classmethod
    def from_logit(cls, y: Real) -> "Modulus":
        m, complement = special.expit(y), special.expit(-y)
        quarter = np.where(y > _SATURATED, y / 2 + math.log(4), special.ellipkm1(complement))
        return cls(m, complement, quarter, special.ellipkm1(m), special.ellipe(m))


def _sech(x: Real) -> Real:
    decay = np.exp(-np.abs(x))
    result: Real = 2 * decay / (1 + decay * decay)
    return result


class EllipticModel(Model):
    """A model whose fluctuations obey Lame's equation in z = x / z_unit, with L = 2 K z_unit."""

    lame_order: int

    @abstractmethod
    def z_unit(self, m: Real) -> Real: ...

    @abstractmethod
    def _image(self, u: Real, n: int) -> tuple[Real, Real]:
        """The n-th image's share of the profile, and its derivative in u."""

    @abstractmethod
    def _amplitude(self, modulus: Modulus) -> float: ...

    def modulus(self, length: Real) -> Modulus:
        """Solve L = 2 K(k^2) z_unit(k^2), element by element."""
        y = np.array(length / self.z_unit(np.ones(())) - 2 * math.log(4))
        short = y <= _SATURATED
        if short.any():
            target = np.asarray(length)[short]
            low, step = np.full(target.shape, -200.0), 256.0
            while step > 1e-16:
                step /= 2
                trial = low + step
                period = 2 * special.ellipkm1(special.expit(-trial))
                low = np.where(period * self.z_unit(special.expit(trial)) < target, trial, low)
            y[short] = low
        return Modulus.from_logit(y)

    def kink_cell(self, length: float) -> Callable[[Real], tuple[Real, Real]]:
        modulus = self.modulus(np.array(length))
        rate = float(np.pi / (2 * modulus.K_dual * self.z_unit(modulus.m)))
        images = math.ceil(40 / (rate * length) + 0.5)
        amplitude = self._amplitude(modulus)

        def cell(x: Real) -> tuple[Real, Real]:
            profile, slope = self._image(rate * x, 0)
            for n in range(1, images + 1):
                # Opposite images go in pairs, so that their constant tails cancel.
                right, left = (self._image(rate * (x - i * length), i) for i in (n, -n))
                profile, slope = profile + (right[0] + left[0]), slope + right[1] + left[1]
            return self.centre + amplitude * profile, amplitude * rate * slope

        return cell


class Phi4(EllipticModel):
    """V = (phi^2 - 1)^2 / 4, with phi_0 = sqrt(2 k^2 / (1 + k^2)) sn(z)."""

    name = "phi4"
    vacua = (-1.0, 1.0)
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
        return sign * np.tanh(u), sign * _sech(u) ** 2

    def _amplitude(self, modulus: Modulus) -> float:
        return float(np.sqrt(2 / (1 + modulus.m)) * np.pi / (2 * modulus.K_dual))


class SineGordon(EllipticModel):
    """V = 1 - cos(phi), with phi_0 = pi + 2 am(z)."""

    name = "sine-gordon"
    vacua = (0.0, 2 * math.pi)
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
        return 2 * np.arctan(np.tanh(u / 2)), _sech(u)

    def _amplitude(self, modulus: Modulus) -> float:
        return 2.0
