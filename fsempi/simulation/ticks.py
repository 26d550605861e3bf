"""Evenly spaced times that come out as typed: three times 0.1 is 0.3."""

from fractions import Fraction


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
