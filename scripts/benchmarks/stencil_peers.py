"""phi^4 on the line as kink papers solve it, written with care: central differences under Numba.

One vectorised loop does a kick and the drift after it, and only within the light cone. It shares
no code with fsempi.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from numba import uint64
from splitting_peers import DRIFTS, KICKS

_KICKS6 = (
    0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807,
    -0.0115113874206879,
)  # fmt: skip
_DRIFTS6 = (
    0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075,
    0.357208872795928,
)  # fmt: skip
SCHEMES = {
    "leapfrog": ((0.5, 0.5), (1.0,)),
    "split4": (KICKS, DRIFTS),
    "split6": (
        (*_KICKS6, *2 * (0.5 - sum(_KICKS6),), *_KICKS6[::-1]),
        (*_DRIFTS6, 1 - 2 * sum(_DRIFTS6), *_DRIFTS6[::-1]),
    ),
}
ROOT2 = math.sqrt(2)


class Settings(NamedTuple):
    order: int | None  # None for fsempi's spectral derivative
    integrator: str
    spacing: float
    dt: float


@cache
def _compiled(order: int) -> Callable[..., np.ndarray]:
    reach, comb = order // 2, math.comb
    sides = [
        2 * (-1) ** (k + 1) * comb(order, reach + k) / (k * k * comb(order, reach))
        for k in range(1, reach + 1)
    ]
    weights = np.array([-2 * sum(sides), *sides])

    @numba.njit(fastmath=True)
    def stage(phi, after, pi, first, last, stiffness, kick, drift):
        for j in range(uint64(first), uint64(last)):  # signed indices would stop vectorisation
            here = phi[j]
            curvature = weights[0] * here
            for k in range(1, reach + 1):
                curvature += weights[k] * (phi[j - uint64(k)] + phi[j + uint64(k)])
            speed = pi[j] + kick * (stiffness * curvature + here * (1 - here * here))
            pi[j], after[j] = speed, here + drift * speed

    @numba.njit(error_model="numpy")
    def march(fields, firsts, lasts, stiffness, kicks, drifts, mirrored):
        phi, after, pi = fields[0], fields[1], fields[2]
        zeros, j = np.zeros(firsts.size), reach
        for step in range(firsts.size):
            # A step's last kick joins the next one's first.
            for i in range(drifts.size - (step + 1 < firsts.size)):
                for k in range(reach * mirrored):
                    phi[reach - 1 - k] = phi[reach + k]
                kick = kicks[i] * (2 if step and not i else 1)
                stage(phi, after, pi, firsts[step], lasts[step], stiffness, kick, drifts[i])
                phi, after = after, phi
            if mirrored and 3 * step >= 2 * firsts.size:
                while j < lasts[step] and phi[j] > 0:
                    j += 1
                while j > reach and phi[j - 1] < 0:
                    j -= 1
                zeros[step] = j + phi[j] / (phi[j - 1] - phi[j])
        return zeros  # the closing stage has no drift, so both copies of phi now agree

    return march


def _march(
    settings: Settings, fields: np.ndarray, dt: float, firsts: np.ndarray, lasts: np.ndarray,
    mirrored: bool = False,
) -> np.ndarray:  # fmt: skip
    """Steps the fields. If mirrored, gives the site at which phi is zero in the last third."""
    kicks, drifts = SCHEMES[settings.integrator]
    return _compiled(settings.order)(
        fields, firsts, lasts, settings.spacing**-2, dt * np.array(kicks),
        dt * np.array([*drifts, 0]), mirrored,
    )  # fmt: skip


def kicked_field(
    settings: Settings, beta: float, epsilon: float, t_end: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """x and phi, at t_end after a kick."""
    spacing, steps = settings.spacing, math.ceil(t_end / settings.dt)
    tail = math.log(40 / tolerance) / ROOT2  # where the kick is a tenth of the tolerance
    cone = np.ceil((tail + np.linspace(0, t_end, steps + 1)[1:]) / spacing).astype(int)
    middle = cone[-1] + settings.order // 2
    x, gamma = spacing * np.arange(-middle, middle + 1), (1 - beta**2) ** -0.5
    phi, psi = np.tanh(gamma * x / ROOT2), 1 - np.tanh(x / ROOT2) ** 2
    slope = gamma / ROOT2 * (1 - phi * phi)
    pi = -beta * slope - epsilon * 2 * ROOT2 / 3 * psi / (spacing * psi @ slope)
    fields = np.array([phi, phi, pi])
    _march(settings, fields, t_end / steps, middle - cone, middle + cone + 1)
    return x, fields[0]


def escape_velocity(settings: Settings, beta: float, x0: float, t_end: float) -> float:
    """The mean over the last third, of an antikink that came from x0 > 0 and met its image."""
    spacing, reach, third = (
        settings.spacing,
        settings.order // 2,
        math.ceil(t_end / settings.dt / 3),
    )
    t, tail = np.linspace(0, t_end, 3 * third + 1)[1:], 8
    # Waves start at the collision, and matter only while they could still reach the kink.
    reached = np.maximum(x0, t - (x0 - 2) / beta)
    matters = beta * t_end - x0 + t_end - t
    lasts = reach + ((np.minimum(reached, matters) + tail) / spacing).astype(int)
    x = spacing * (np.arange(lasts.max() + reach) - reach + 0.5)
    steepness, firsts = (2 - 2 * beta**2) ** -0.5, np.full_like(lasts, reach)
    left, right = np.tanh(steepness * (x + x0)), np.tanh(steepness * (x - x0))
    phi = left - right - 1
    fields = np.array([phi, phi, -beta * steepness * (2 - left**2 - right**2)])
    zeros = _march(settings, fields, t[0], firsts, lasts, mirrored=True)[2 * third :]
    # The same smooth weights as fsempi's, since the velocity still swings.
    weights = np.sin(np.pi * (np.arange(zeros.size - 1) + 0.5) / (zeros.size - 1)) ** 4
    return spacing * np.average(np.diff(zeros), weights=weights) / t[0]
