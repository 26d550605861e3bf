"""Evenly spaced times that come out as typed: three times 0.1 is 0.3."""

import math
from fractions import Fraction

from fsempi.options.schema import Plan


class Ticks:
    """`next` is the first multiple of the interval that has not been passed."""

    def __init__(self, interval: float, passed: int = 0) -> None:
        exact = Fraction(repr(interval))
        simple = exact.limit_denominator(10**6)  # a third of 0.1 has no short decimal
        if abs(simple - exact) < 3e-16 * exact:
            exact = simple
        self._top, self._bottom = exact.numerator, exact.denominator
        self.passed = passed - 1
        self.advance()

    def advance(self) -> None:
        self.passed += 1
        self.next = self.passed * self._top / self._bottom


def time_slack(config: Plan) -> float:
    """Two times this close are the same time, parted only by rounding."""
    shortest = min(config.dt, config.sample_every, config.snapshot_every, 1e-3 * config.t_end)
    return 1e-9 * shortest + 4 * math.ulp(config.t_end)
