"""The kinks and antikinks in a field, and where their centres are."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fsempi.results.outcomes.sites import Sites
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink


class Body(NamedTuple):
    """A kink or an antikink between the wells `lower` and `lower` + 1."""

    x: float
    lower: int
    charge: int
    velocity: float

    @property
    def gamma(self) -> float:
        return 1 / math.sqrt(1 - self.velocity**2) if abs(self.velocity) < 1 else math.nan


@lru_cache(maxsize=64)
def likeness(kink: Kink, lower: int) -> tuple[int, float]:
    """Whether the kink above this well is the run's own shifted (1), turned over (-1) or another
    (0); and its mass."""
    model, (nodes, weights) = kink.model, np.polynomial.legendre.leggauss(96)
    low, high = model.vacuum(np.array([lower, lower + 1]))
    own, heights = (
        model.potential((a + b) / 2 + (b - a) / 2 * nodes) for a, b in (model.vacua, (low, high))
    )
    for sign in (1, -1):
        is_alike = np.abs(heights[::sign] - own).max() < 1e-9 * own.max()
        if is_alike and math.isclose(high - low, np.ptp(model.vacua)):
            return sign, kink.M0
    return 0, float((high - low) / 2 * weights @ np.sqrt(2 * np.maximum(heights, 0)))


def centres(sites: Sites, kink: Kink) -> Real:
    """`Sites.crossings`, with each x moved to where no passing wave or wobble displaces it."""
    found = sites.crossings()
    for row in found:
        row[0] += _displacement(sites, kink, row[0], int(row[1]), int(row[2]))
    return found


def _displacement(sites: Sites, kink: Kink, x: float, lower: int, charge: int) -> float:
    """From the departure's symplectic product with a boost, which is 0 for every small wave."""
    model, sign = kink.model, likeness(kink, lower)[0]
    radius = 14 / model.meson_mass
    near = slice(*np.searchsorted(sites.x, [x - radius, x + radius]))
    offset, (phi, pi), slope = sites.x[near] - x, sites.fields[:, near], sites.slope[near]
    weight = slope * np.exp(-((offset * model.meson_mass / 3) ** 2))
    v = float(-(weight @ pi) / (weight @ slope))
    if not sign or not abs(v) < 1:
        return 0.0
    gamma = 1 / math.sqrt(1 - v * v)
    y, middle = gamma * offset, float(model.vacuum(np.array([lower, lower + 1])).mean())
    profile, rise = kink.at_rest(sign * charge * y)
    profile, rise = middle + sign * (profile - model.centre), charge * rise
    bend = model.potential(profile, 1)
    of_pi, of_phi = v * y * rise, gamma * (rise + v * v * y * bend)
    found = of_pi @ (pi + gamma * v * rise) + of_phi @ (phi - profile)
    shift = float(found / (gamma * (gamma * v * of_pi @ bend - of_phi @ rise)))
    # A larger one means that another kink is too close for this to apply.
    return shift if abs(shift) * gamma * model.meson_mass < 0.7 else 0.0
