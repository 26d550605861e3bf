"""The static kink of any potential, from its first integral phi'^2 / 2 = V + C.

Each half of the kink is traced from its end to the middle, as the distance d from the vacuum.
With d = e cosh(theta) for a reflection (the field turns round at d = e) or d = e sinh(theta)
for a shift (it crosses the vacuum at speed mu e), dx / dtheta is smooth however small e is.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import fft, optimize

from fsempi.errors import InputError
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.model import Model

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_LOG_SMALLEST = -40.0  # a kink whose e is this small is the kink on the line, to round-off


def _series(function: Callable[[Real], Real], low: float, high: float) -> Chebyshev:
    """A Chebyshev series of `function`, to round-off."""
    for size in 2 ** np.arange(5, 13):
        angles = np.pi * (np.arange(size) + 0.5) / size
        terms = fft.dct(function(low + (high - low) * (1 + np.cos(angles)) / 2)) / size
        terms[0] /= 2
        if np.abs(terms[-size // 4 :]).max() < 2e-14 * np.abs(terms).max():
            return Chebyshev(terms, domain=[low, high])
    raise InputError(
        "could not resolve this potential's kink: V must be smooth, and the circle longer"
    )


class _Half:
    """The kink between one vacuum (side 0 or 1) and the midpoint of the two."""

    def __init__(self, model: Model, side: int, log_e: float) -> None:
        self.model, self.vacuum, self.inward = model, model.vacua[side], 1 - 2 * side
        span = (model.vacua[1] - model.vacua[0]) / 2
        self.e = span * math.exp(log_e)
        self.end = (math.acosh if model.antiperiodic else math.asinh)(span / self.e)
        self.distance = _series(self._pace, 0, self.end).integ(lbnd=0)
        self.width = float(self.distance(self.end))

    def _curvature(self, d: Real, weights: Real) -> Real:
        """A weighted mean of V'' from the vacuum to d: it gives V / d^2 with no cancellation."""
        phi = self.vacuum + self.inward * d[..., None] * _NODES
        return np.asarray(self.model.potential(phi, 2) @ weights)

    def height(self, d: Real) -> Real:
        return np.asarray(d * d * self._curvature(d, _WEIGHTS * (1 - _NODES)))

    def _pace(self, theta: Real) -> Real:
        """dx / dtheta."""
        if self.model.antiperiodic:
            # V(d) - V(e) = (d - e) times the mean of V' between them
            between = self.e * (1 + 2 * np.sinh(theta / 2)[:, None] ** 2 * _NODES)
            rise = (between * self._curvature(between, _WEIGHTS)) @ _WEIGHTS
            with np.errstate(invalid="ignore"):
                return np.asarray(np.cosh(theta / 2) * np.sqrt(self.e / rise))
        energy = 2 * self.height(self.e * np.sinh(theta)) + (self.model.meson_mass * self.e) ** 2
        return np.asarray(self.e * np.cosh(theta) / np.sqrt(energy))

    def depth(self, theta: Real) -> tuple[Real, Real]:
        """d and dd / dtheta."""
        pair = self.e * np.cosh(theta), self.e * np.sinh(theta)
        return pair if self.model.antiperiodic else pair[::-1]

    def gradient_energy(self) -> float:
        density = _series(lambda theta: self.depth(theta)[1] ** 2 / self._pace(theta), 0, self.end)
        return float(density.integ(lbnd=0)(self.end))

    def profile(self, from_middle: Real) -> tuple[Real, Real]:
        x = np.maximum(self.width - from_middle, 0)
        pace = self.distance.deriv()
        grid = np.linspace(0, self.end, 2000)
        theta = np.interp(x, self.distance(grid), grid)
        for _ in range(3):
            theta = theta - (self.distance(theta) - x) / pace(theta)
        d, rate = self.depth(theta)
        return self.vacuum + self.inward * d, rate / pace(theta)


class KinkFamily:
    """One potential's static kinks, for every length."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._pieces: dict[int, list[Chebyshev]] = {}
        longest = self._halves(_LOG_SMALLEST)
        self.max_length = longest[0].width + longest[1].width
        self.reach = max(half.width for half in longest)
        self._line_mass = sum(half.gradient_energy() for half in longest)
        # Walk towards shorter circles for as long as they do get shorter.
        rungs = [-20, -10, -6, -4, -3, *np.arange(-2.5, -0.2, 0.25), -0.1, -0.03, -0.01]
        self._ladder = [(_LOG_SMALLEST, self.max_length)]
        for log_e in rungs if model.antiperiodic else [*rungs, 0.5, 1, 2, 4]:
            try:
                length = self._length(log_e)
            except InputError:
                break
            if length >= self._ladder[-1][1]:
                self._ladder.pop()  # the turn may lie before the last rung
                break
            self._ladder.append((log_e, length))
        self.min_length = self._ladder[-1][1]

    def _halves(self, log_e: float) -> tuple[_Half, _Half]:
        return _Half(self.model, 0, log_e), _Half(self.model, 1, log_e)

    def _length(self, log_e: float) -> float:
        return sum(half.width for half in self._halves(log_e))

    def _solve(self, length: float) -> float:
        if length >= self.max_length:
            return _LOG_SMALLEST
        rung = next(i for i, (_, reached) in enumerate(self._ladder) if reached <= length)
        bracket = self._ladder[rung - 1][0], self._ladder[rung][0]
        return float(optimize.brentq(lambda y: self._length(y) - length, *bracket, xtol=1e-14))

    def _integrals(self, log_e: float) -> tuple[float, float, float]:
        lower, upper = self._halves(log_e)
        if self.model.antiperiodic:
            constant = -float(lower.height(np.array(lower.e)))
        else:
            constant = (self.model.meson_mass * lower.e) ** 2 / 2
        gradient = lower.gradient_energy() + upper.gradient_energy()
        return lower.width + upper.width, gradient, constant

    def _piece(self, rung: int) -> list[Chebyshev]:
        """L, M' and C against log e, between two rungs of the ladder."""
        if rung not in self._pieces:
            domain = [self._ladder[rung - 1][0], self._ladder[rung][0]]
            nodes = np.polynomial.chebyshev.chebpts1(16) * np.ptp(domain) / 2 + np.mean(domain)
            table = np.array([self._integrals(node) for node in nodes])
            self._pieces[rung] = [Chebyshev.fit(nodes, column, 15, domain) for column in table.T]
        return self._pieces[rung]

    def integrals(self, length: Real) -> tuple[Real, Real]:
        # E_beta is wanted at every row of a run, too often to solve for a kink each time.
        gradient, constant = np.full(length.shape, self._line_mass), np.zeros(length.shape)
        rungs = np.searchsorted([-reached for _, reached in self._ladder], -length)
        for rung in np.unique(rungs[rungs > 1]):  # on the first, C is below exp(-40)
            chosen = rungs == rung
            period, mass, first_integral = self._piece(int(rung))
            log_e = np.full(np.count_nonzero(chosen), np.mean(period.domain))
            for _ in range(12):
                log_e -= (period(log_e) - length[chosen]) / period.deriv()(log_e)
                log_e = np.clip(log_e, *period.domain)
            gradient[chosen], constant[chosen] = mass(log_e), first_integral(log_e)
        return gradient, constant

    def cell(self, length: float) -> Callable[[Real], tuple[Real, Real]]:
        lower, upper = self._halves(self._solve(length))
        winding = self.model.winding

        def evaluate(x: Real) -> tuple[Real, Real]:
            # A lopsided kink's longer half reaches into the neighbouring cell.
            turns = np.zeros(x.shape)
            if winding and length < self.max_length:
                turns = (x > upper.width) * 1.0 - (x < -lower.width)
            x = x - turns * length
            profile, slope = np.empty(x.shape), np.empty(x.shape)
            for half, chosen in ((lower, x < 0), (upper, x >= 0)):
                profile[chosen], slope[chosen] = half.profile(np.abs(x[chosen]))
            return profile + turns * winding, slope

        return evaluate
