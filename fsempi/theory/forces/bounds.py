"""Interval arithmetic on a formula, to find where a pulse could hide between samples.

A narrow feature needs a function whose argument sweeps over a wide range. Where one does, all of
that function's variation counts as hidden, and is carried through the rest of the formula.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fsempi.errors import InputError
from fsempi.options.formulas.trees import Tree, at_points, evaluate, on_arrays
from fsempi.runtime.arrays import Real

_HUGE = 1e150  # stands for infinity, and its square is still finite
_MOST_CHANGES = 200_000
_WIDE = 8.0  # a sweep that a cell's samples still follow


class _Range(NamedTuple):
    low: Any
    high: Any
    hidden: Any

    @property
    def size(self) -> Any:
        return np.maximum(abs(self.low), abs(self.high))

    @property
    def least_size(self) -> Any:
        return np.maximum(np.maximum(self.low, -self.high), 0)


def _range(low: Any, high: Any, hidden: Any) -> _Range:
    low, high = np.fmin(np.fmax(low, -_HUGE), _HUGE), np.fmax(np.fmin(high, _HUGE), -_HUGE)
    return _Range(low, high, np.fmin(hidden, high - low))


def _image(u: _Range, first: Any, second: Any, sweeping: Any = False) -> _Range:
    """The range of a function of `u`, from its two extremes."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    share = np.where(sweeping, 1.0, _WIDE * u.hidden / np.maximum(u.high - u.low, 1e-300))
    return _range(low, high, np.where(share > 0, share * (high - low), 0.0))


def _sweeps(u: _Range) -> Any:
    return u.high - u.low > _WIDE


def _spans_scales(u: _Range) -> Any:
    return u.size > _WIDE**2 * u.least_size


def _add(a: _Range, b: _Range) -> _Range:
    return _range(a.low + b.low, a.high + b.high, a.hidden + b.hidden)


def _negate(u: _Range) -> _Range:
    return _Range(-u.high, -u.low, u.hidden)


def _multiply(a: _Range, b: _Range) -> _Range:
    corners = np.broadcast_arrays(*(x * y for x in a[:2] for y in b[:2]))
    return _range(np.min(corners, 0), np.max(corners, 0), a.size * b.hidden + b.size * a.hidden)


def _invert(u: _Range) -> _Range:
    low = np.where(u.low > 0, 1 / u.high, np.where(u.high < 0, 1 / u.high, -_HUGE))
    high = np.where(u.low > 0, 1 / u.low, np.where(u.high < 0, 1 / u.low, _HUGE))
    return _image(u, np.where(u.low == 0, 1 / u.high, low), high, _spans_scales(u))


def _power(u: _Range, exponent: _Range) -> _Range:
    if np.ndim(exponent.low):
        return _OPERATIONS["exp"](_multiply(exponent, _OPERATIONS["log"](u)))
    n = float(exponent.low)
    if n < 0:
        return _invert(_power(u, _negate(exponent)))
    if n % 2 == 1:
        return _image(u, u.low**n, u.high**n)
    return _image(u, u.least_size**n, u.size**n)


def _sine(u: _Range, lead: float = 0.0) -> _Range:
    def passes(angle: float) -> Any:
        first, last = ((end + lead - angle) / math.tau for end in u[:2])
        return np.floor(first) != np.floor(last)

    ends = np.sin(u.low + lead), np.sin(u.high + lead)
    low = np.where(passes(-math.pi / 2), -1.0, np.minimum(*ends))
    return _image(u, low, np.where(passes(math.pi / 2), 1.0, np.maximum(*ends)))


def _monotonic(
    name: str, sweeping: Callable[[_Range], Any], low: float = -_HUGE, high: float = _HUGE
) -> Callable[[_Range], _Range]:
    def bound(u: _Range) -> _Range:
        first, last = (on_arrays()[name](np.clip(x, low, high)) for x in u[:2])
        return _image(u, first, last, sweeping(u))

    return bound


def _even(name: str) -> Callable[[_Range], _Range]:
    def bound(u: _Range) -> _Range:
        ends = (on_arrays()[name](np.minimum(x, 340)) for x in (u.least_size, u.size))
        return _image(u, next(ends), next(ends), _sweeps(u))

    return bound


def _crosses_the_knee(u: _Range) -> Any:
    return _sweeps(u) & (u.size > _WIDE * u.least_size)


_OPERATIONS: dict[str, Callable[..., _Range]] = {
    "+": _add,
    "-": lambda a, b: _add(a, _negate(b)),
    "*": _multiply,
    "/": lambda a, b: _multiply(a, _invert(b)),
    "^": _power,
    "negate": _negate,
    "sin": _sine,
    "cos": lambda u: _sine(u, math.pi / 2),
    "tan": lambda u: _multiply(_sine(u), _invert(_sine(u, math.pi / 2))),
    **{name: _even(name) for name in ("cosh", "sech")},
    **{name: _monotonic(name, _sweeps, -340, 340) for name in ("exp", "sinh", "tanh", "erf")},
    **{name: _monotonic(name, _crosses_the_knee) for name in ("atan", "asinh")},
    **{name: _monotonic(name, lambda u: False, -1, 1) for name in ("asin", "acos", "atanh")},
    "acosh": _monotonic("acosh", _spans_scales, 1),
    "abs": lambda u: _image(u, u.least_size, u.size),
    "step": _monotonic("step", lambda u: False),
    "log": _monotonic("log", _spans_scales, 1e-300),
    "sqrt": _monotonic("sqrt", lambda u: False, 0),
}


def _bounds(tree: Tree, low: Real, high: Real) -> _Range:
    with np.errstate(all="ignore"):
        found: _Range = evaluate(
            tree, _Range(low, high, 0.0), _OPERATIONS, lambda c: _Range(*np.array([c, c, 0.0]))
        )
    return found


def hidden_variation(tree: Tree, low: Real, high: Real) -> Real:
    """In each cell from `low` to `high`, how much of the formula its samples might not show."""
    return np.asarray(_bounds(tree, low, high).hidden + np.zeros_like(low))


def sign_changes(tree: Tree, start: float, stop: float) -> Real:
    """Every point at which the formula passes between negative and not, to the last bits.

    Cells are powers of two wide, so that a longer range gives the same points.
    """
    width = 2.0 ** math.ceil(math.log2((stop - start) / 64))
    low = width * np.arange(math.floor(start / width) - 1, math.ceil(stop / width) + 1)
    found = [np.zeros(0)]
    while low.size:
        span = _bounds(tree, low, low + width)
        changes = (at_points(tree, low) < 0) != (at_points(tree, low + width) < 0)
        # Bounds can be too loose ever to rule a cell out.
        possible = changes | ((span.low < 0) & (span.high >= 0) & (low.size < _MOST_CHANGES))
        if np.count_nonzero(changes) > _MOST_CHANGES:
            raise InputError(f"the formula switches over {_MOST_CHANGES} times; smooth it")
        done = width <= 2 * np.spacing(np.maximum(np.abs(low), 1e-3))
        found.append(low[changes & done] + width)
        width /= 2
        low = np.add.outer(low[possible & ~done], [0, width]).ravel()
    return np.sort(np.concatenate(found))
