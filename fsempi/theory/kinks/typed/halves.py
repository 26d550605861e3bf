"""Half of a static kink, from its first integral phi'^2 / 2 = V + C.

It is traced from its end to the middle, as the distance d from the vacuum. With d = e cosh(theta)
for a reflection (the field turns round at d = e), and otherwise d = e sinh(theta) (it crosses the
vacuum at speed mu e), dx / dtheta is smooth however small e is.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.model import Model
from fsempi.theory.kinks.typed.panels import Panels, fit

_NODES, _WEIGHTS = (np.array(leggauss(16)) + np.array([[1], [0]])) / 2


class Well:
    """V against the distance d from one vacuum (side 0 or 1), with no cancellation near it.

    `landmarks` are values of phi that a narrow feature of V cannot hide between, and `rounding`
    is the error of V as typed.
    """

    def __init__(self, model: Model, side: int, landmarks: Real, rounding: float) -> None:
        self.model, self.vacuum, self.inward = model, model.vacua[side], 1 - 2 * side
        self.span, self.rounding = (model.vacua[1] - model.vacua[0]) / 2, rounding
        self.floor, stiffness = (float(self._at(np.zeros(()), order)) for order in (0, 2))
        self.mass = math.sqrt(stiffness)
        marks = self.inward * (landmarks - self.vacuum)
        self.marks = marks[(marks > 0) & (marks < self.span)]
        # As far out as V'' is positive, and so smooth that one Gauss rule integrates it.
        d = min(self.span, self.marks.min(initial=np.inf)) * 0.8 ** np.arange(120)[::-1]
        parts = self._at(d[:, None, None] * (_NODES + np.arange(2)[:, None]) / 2, 2)
        halved, whole = (parts @ _WEIGHTS).mean(1), self._mean_curvature(d, _WEIGHTS)
        sound = (parts > 0).all((1, 2)) & (np.abs(halved - whole) < 2e-13 * whole)
        self.near = float(d[sound | (d == d[0])][-1])

    def _at(self, d: Real, derivative: int) -> Real:
        return self.model.potential(self.vacuum + self.inward * d, derivative)

    def _mean_curvature(self, d: Real, weights: Real) -> Real:
        return np.asarray(self._at(d[..., None] * _NODES, 2) @ weights)

    def height(self, d: Real) -> Real:
        found, near = self._at(d, 0) - self.floor, d < self.near
        found[near] = d[near] ** 2 * self._mean_curvature(d[near], _WEIGHTS * (1 - _NODES))
        return np.asarray(found)

    def climb(self, start: float, distance: Real) -> Real:
        """V(start + distance) - V(start), for short distances."""
        d = start + distance[..., None] * _NODES
        slope, near = self.inward * self._at(d, 1), d < self.near
        slope[near] = d[near] * self._mean_curvature(d[near], _WEIGHTS)
        return np.asarray(distance * (slope @ _WEIGHTS))


class Half:
    """The kink between a vacuum and the midpoint of the two. `constant` is C."""

    def __init__(self, well: Well, log_e: float) -> None:
        self._well, self._turns = well, well.model.antiperiodic
        self._e = e = well.span * math.exp(log_e)
        self.constant = -well.height(np.array([e]))[0] if self._turns else (well.mass * e) ** 2 / 2
        marks = np.array([well.near, *well.marks, well.span]) / e
        angles = np.arccosh(marks[marks > 1]) if self._turns else np.arcsinh(marks)
        self._end = float(angles[-1])
        even = [
            angle for angle in (0, 1, *(self._end - 2.0 ** np.arange(6))) if 0 <= angle < self._end
        ]
        self._pace, density = fit(self._integrands, np.unique([*even, *angles]))
        self._distance, end = self._pace.integral(), np.array(self._end)
        self.width, self.gradient_energy = (
            float(self._distance(end)),
            float(density.integral()(end)),
        )

    def _depth(self, theta: Real) -> tuple[Real, Real]:
        """d and dd / dtheta."""
        pair = self._e * np.cosh(theta), self._e * np.sinh(theta)
        return pair if self._turns else pair[::-1]

    def _integrands(self, theta: Real) -> tuple[Real, Real]:
        """dx / dtheta, and phi'^2 times that."""
        well, (d, rate) = self._well, self._depth(theta)
        kinetic = well.height(d) + self.constant
        rounding = np.where(d < well.near, 0.0, well.rounding)
        if self._turns:  # just after the turn, the sum above cancels
            close = (np.abs(kinetic) < -0.1 * self.constant) & (theta < 0.5)
            kinetic[close] = well.climb(self._e, 2 * self._e * np.sinh(theta[close] / 2) ** 2)
        with np.errstate(all="ignore"):
            speed = np.sqrt(2 * kinetic)
            noise = np.minimum(1e-10 + rounding / np.abs(kinetic), 1e-4)
            return np.array([rate / speed, rate * speed]), noise

    def _at_distance(self, x: Real) -> tuple[Real, Real]:
        grid = self._pace.points()
        theta = np.interp(x, self._distance(grid), grid)
        for _ in range(4):
            theta = np.clip(theta - (self._distance(theta) - x) / self._pace(theta), 0, self._end)
        d, rate = self._depth(theta)
        return np.array([d, rate / self._pace(theta)]), np.full(x.shape, 1e-9)

    @cached_property
    def _shape(self) -> list[Panels]:
        return fit(self._at_distance, self._distance(self._pace.edges))

    def profile(self, from_middle: Real) -> tuple[Real, Real]:
        x = np.maximum(self.width - from_middle, 0)
        d, slope = (panels(x) for panels in self._shape)
        return self._well.vacuum + self._well.inward * d, slope
