"""The kinks and antikinks in a field, and where their centres are."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fsempi.results.outcomes import site_kernels
from fsempi.results.outcomes.sites import Sites
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink

_LONGEST_TABLE = 2**19  # entries on each side of a kink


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


@lru_cache(maxsize=8)
def _table(kink: Kink) -> tuple[Real, float]:
    """For `site_kernels.displacement`, with its step."""
    model, step = kink.model, max(kink.model.strip / 1024, kink.model.reach / _LONGEST_TABLE)
    half = math.ceil(model.reach / step) + 3
    profile, slope = kink.at_rest(step * np.arange(-half, half + 1))
    return np.array([profile - model.centre, slope, model.potential(profile, 1)]), step


@lru_cache(maxsize=64)
def _midpoint(kink: Kink, lower: int) -> float:
    return float(kink.model.vacuum(np.array([lower, lower + 1])).mean())


def centres(sites: Sites, kink: Kink, crossings: list[list[float]]) -> list[list[float]]:
    """These crossings, with each x moved to where no passing wave or wobble displaces it."""
    found, scales = [], (sites.spacing, float(kink.model.meson_mass))
    for x, lower, charge in crossings:
        if sign := likeness(kink, int(lower))[0]:
            x += site_kernels.displacement(
                sites.phi, sites.fields[1], sites.slope, (x - sites.first) / sites.spacing, *scales,
                *_table(kink), _midpoint(kink, int(lower)), sign, int(charge),
            )  # fmt: skip
        found.append([x, lower, charge])
    return found
