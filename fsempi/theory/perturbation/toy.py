"""The Klein-Gordon toy model: a wave packet, standing for the kink, overtakes a forced lump."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fsempi.errors import InputError
from fsempi.options import values
from fsempi.runtime.arrays import Real

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(160)
_STENCIL = 1e-3 * np.array([-1.0, 0.0, 1.0])


class ToyModel:
    """phi = cos(k x - omega t) exp(-sigma_k^2 rho^2 / 2) + F0 sin(t) x exp(-sigma_0^2 x^2 / 2),
    with rho = x - beta t. The lump appears at t = 0."""

    def __init__(
        self, F0: float, beta: float = 0.9, sigma_k: float = 1.0, sigma_0: float = 0.3
    ) -> None:
        self.F0, self.beta = values.number(F0), values.velocity(beta)
        self.sigma_k, self.sigma_0 = values.positive(sigma_k), values.positive(sigma_0)
        self._omega = 1 / math.sqrt(1 - self.beta**2)
        self._period = 2 * math.pi * self._omega

    def _density(self, t: Real | float, rho: Real) -> Real:
        x, k, width = rho + self.beta * t, self._omega * self.beta, self.sigma_k**2
        packet = np.exp(1j * (k * x - self._omega * t) - width * rho * rho / 2)
        lump = self.F0 * np.exp(-((self.sigma_0 * x) ** 2) / 2)
        phi = packet.real + lump * x * np.sin(t)
        rate = (packet * (width * rho * self.beta - 1j * self._omega)).real + lump * x * np.cos(t)
        slope = (packet * (1j * k - width * rho)).real + lump * (
            1 - (self.sigma_0 * x) ** 2
        ) * np.sin(t)
        return np.asarray((rate * rate + slope * slope + phi * phi) / 2)

    def mean_energy_density(self, t: float, rho: ArrayLike) -> Real:
        """Averaged from t over one period of the packet, at fixed rho."""
        times = t + self._period * (_NODES + 1) / 2
        return np.asarray(
            self._density(times, np.asarray(rho, dtype=float)[..., None]) @ _WEIGHTS / 2
        )

    def maximum(self, t: ArrayLike) -> tuple[Real, Real]:
        """rho and lab velocity of the maximum that stays near the packet, at times t >= 0."""
        times = np.asarray(t, dtype=float)
        if not (times >= 0).all():
            raise InputError("the toy model starts at t = 0")
        found = np.array([self._climb(time) for time in times.ravel()]).reshape(*times.shape, 2)
        return found[..., 0], found[..., 1]

    def _climb(self, t: float) -> tuple[float, float]:
        rho, step = 0.0, _STENCIL[2]
        for _ in range(400):
            left, middle, right = self.mean_energy_density(t, rho + _STENCIL)
            rise, bend = (right - left) / (2 * step), (left - 2 * middle + right) / step**2
            move = np.clip(rise / max(-bend, 1e-6), -0.1, 0.1)
            rho += move
            if abs(move) < 1e-9:
                break
        if not (abs(move) < 1e-6 and bend < 0):  # no maximum is near
            return math.nan, math.nan
        change = self._density(t + self._period, rho + _STENCIL) - self._density(t, rho + _STENCIL)
        return rho, self.beta - (change[2] - change[0]) / (2 * step * self._period * bend)
