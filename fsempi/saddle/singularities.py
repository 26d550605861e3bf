"""Where the static kink blows up at complex x, and its values near there."""

import math
from typing import NamedTuple

import numpy as np

from fsempi.errors import InputError
from fsempi.runtime.arrays import Complex
from fsempi.saddle.potential import Potential

_RIVALS = 1.25  # a singularity within this factor of the nearest may come to dominate


class Landmark(NamedTuple):
    """A point safely below a neighbouring singularity. It is known by its value of the field, so it
    can be followed as that singularity moves."""

    x: complex
    u: complex


class Singularity(NamedTuple):
    """All but `branch` is rough, and only shapes the contour."""

    branch: complex
    height: float  # d, above the real axis
    spread: float  # how far the kink's body reaches from it, along the real axis
    neighbour: Landmark | None


def static_solution(potential: Potential, branch: Complex, X: Complex) -> tuple[Complex, Complex]:
    """The solution that blows up at 0, and its derivative in X, along paths X[step, path] that
    start close to 0."""
    u, slope, _ = potential.leading(branch, X[0])
    found = [(u, slope / X[0])]
    for h in np.diff(X, axis=0):
        u, slope = found[-1]
        first = -potential(u, 1)  # Nystrom's rule, of order 4
        middle = -potential(u + h / 2 * slope + h * h / 8 * first, 1)
        last = -potential(u + h * slope + h * h / 2 * middle, 1)
        u = u + h * slope + h * h / 6 * (first + 2 * middle)
        slope = slope + h / 6 * (first + 4 * middle + last)
        # The first integral is the difference of two huge terms, and must be put back to zero.
        exact = np.sqrt(-2 * potential(u))
        slope = np.where((exact * slope.conj()).real < 0, -exact, exact)
        arrived = np.abs(u * u - 1) < 1e-6  # rounding would send it off again
        found.append((np.where(arrived, np.sign(u.real), u), np.where(arrived, 0, slope)))
    return np.array([u for u, _ in found]), np.array([slope for _, slope in found])


def nearest_singularities(potential: Potential, rough_height: float) -> list[Singularity]:
    """From each way of blowing up, go straight down. Some paths land on the real kink."""
    depths = rough_height * np.append(np.geomspace(1e-9, 0.1, 120), np.arange(0.11, 3, 0.01))
    branches = potential.branches()
    u, slope = static_solution(potential, branches, depths[:, None] + 0 * branches)
    speed = 1j * slope[1:]
    lands = (
        (u.imag[:-1] * u.imag[1:] <= 0) & (np.abs(u[1:]) < 1) & (np.abs(speed.imag) < speed.real)
    )
    real = np.linspace(-1, 1, 4001)[1:-1]
    weight = np.sqrt(np.abs(2 * potential(real + 0j))) + 1e-300
    place = np.cumsum(1 / weight) * (real[1] - real[0])
    found = {}  # the place of each path's singularity
    for path in np.flatnonzero(lands.any(0)).tolist():
        step = int(lands[:, path].argmax())
        above, below = u[step : step + 2, path]
        height = (
            depths[step] + (depths[step + 1] - depths[step]) * above.imag / (above - below).imag
        )
        found[path] = complex(np.interp(above.real, real, place), height)
    if not found:
        raise InputError("fsempi finds no complex singularity of this kink, so no form factor")

    def described(path: int) -> Singularity:
        here, neighbour = found[path], None
        beside = {other: x - here for other, x in found.items() if x.imag < 1.7 * here.imag}
        other, gap = max(beside.items(), key=lambda entry: abs(entry[1].real))
        if abs(gap.real) > 1e-3 * here.imag:
            step = int(
                np.searchsorted(
                    depths,
                    min(
                        found[other].imag / 2,
                        gap.imag
                        + abs(gap.real) * (0.25 + 0.5 * math.exp(-4 * abs(gap.real) / here.imag)),
                    ),
                )
            )
            neighbour = Landmark(gap - 1j * depths[step], complex(u[step, other]))
        spread = np.sqrt(np.average((place - here.real) ** 2, weights=weight))
        return Singularity(complex(branches[path]), here.imag, float(spread), neighbour)

    nearest = min(x.imag for x in found.values())
    rivals = [path for path, x in found.items() if x.imag < _RIVALS * nearest]
    rivals.sort(key=lambda path: (round(found[path].imag / nearest, 3), -found[path].real))
    return list(map(described, rivals))
