"""Where a typed potential is 0/0, as sin(phi) / phi is at 0, its Taylor series stands in for it.

The mended potential is a formula too, so it can be differentiated, compiled, and given complex
fields like any other.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from fsempi.codegen.program import Program
from fsempi.options.formulas.trees import Tree
from fsempi.runtime.arrays import Real
from fsempi.theory.forces.piecewise import divisors

_MOST_HOLES = 16
_CIRCLE = np.exp(2j * np.pi * np.arange(128) / 128)
_USED = 0.25  # of the radius of the circle that gave the series
_TERMS = 28


class Hole(NamedTuple):
    centre: float
    radius: float  # within which the series is used
    terms: tuple[float, ...]  # in (phi - centre) / radius


def removable_holes(tree: Tree, vacua: tuple[float, float]) -> list[Hole]:
    """If one lies between the vacua or at them: all, as far out as V's symmetry is tested."""
    gap, middle = vacua[1] - vacua[0], sum(vacua) / 2
    grid = vacua[0] + gap * np.linspace(-0.6113, 2.6107, 8001)
    zeros = np.sort([x for divisor in set(divisors(tree)) for x in _zeros(divisor, grid)])
    zeros = zeros[np.diff(zeros, prepend=-np.inf) > 1e-6 * gap]
    if not (np.abs(zeros - middle) < 0.501 * gap).any():
        return []
    room = np.diff(zeros).min(initial=gap / 2)
    nearest = sorted(zeros.tolist(), key=lambda x: abs(x - middle))[:_MOST_HOLES]
    return [hole for centre in nearest if (hole := _series(tree, centre, room))]


def _zeros(tree: Tree, grid: Real) -> Real:
    """As minima of its size, since 1 - cos(phi) never changes sign."""
    program = Program()
    place = program.add(tree)
    value, slope = map(program.function, (place, program.derivative(place)))

    def falls(phi: Real) -> Real:
        return np.asarray(value({"phi": phi}) * slope({"phi": phi}) < 0)

    falling = falls(grid)
    low, width = grid[:-1][falling[:-1] & ~falling[1:]], grid[1] - grid[0]
    nearby = np.abs(value({"phi": low + 50 * width}))
    for _ in range(50 * bool(low.size)):
        width /= 2
        low = low + width * falls(low + width)
    return np.asarray(low[np.abs(value({"phi": low})) < 1e-11 * nearby])


def _series(tree: Tree, centre: float, room: float) -> Hole | None:
    """By Cauchy's integral, which stays clear of the cancellation. A pole within the circle shows
    as negative powers, at the far end of the transform."""
    program = Program()
    function = program.function(program.add(tree))
    for radius in room * 0.7 ** np.arange(30):
        values = function({"phi": centre + radius * _CIRCLE})
        if not np.isfinite(values).all():
            continue
        terms, size = np.fft.fft(values) / values.size, np.abs(values).max()
        along_the_axis = max(abs(terms[0]), *np.abs(values[:: values.size // 2]))
        if np.abs(terms[values.size // 2 :]).max() < 1e-14 * size and size < 30 * along_the_axis:
            scaled = terms[:_TERMS].real * _USED ** np.arange(_TERMS)
            return Hole(centre, float(_USED * radius), tuple(scaled.tolist()))
    return None


def mended(tree: Tree, holes: list[Hole]) -> tuple[Tree, dict[str, float]]:
    """The formula and its new constants. They have names, so that new values compile nothing."""
    if not holes:
        return tree, {}
    constants: dict[str, float] = {}

    def named(value: float) -> str:
        constants[name := f"hole constant {len(constants)}"] = value  # which no user can give
        return name

    outside: Tree = 1.0
    patches: Tree = 0.0
    for hole in holes:
        z = "/", ("-", "phi", named(hole.centre)), named(hole.radius)
        # A step sees only the real part. These three bound the imaginary part too.
        bounds = ("-", 1.0, ("^", z, 2.0)), ("+", 1.0, ("^", z, 2.0)), ("+", 1.0, ("^", z, 4.0))
        first, second, third = (("step", bound) for bound in bounds)
        inside = "*", ("*", first, second), third
        series = _polynomial(list(map(named, hole.terms)), ("*", inside, z))
        outside, patches = ("-", outside, inside), ("+", patches, ("*", inside, series))
    # Zero times NaN is NaN, so the unused formula must be kept away from its holes.
    refuge = named(holes[0].centre + 1.5 * holes[0].radius)
    safe = "+", ("*", outside, "phi"), ("*", ("-", 1.0, outside), refuge)
    return ("+", ("*", outside, substituted(tree, {"phi": safe})), patches), constants


def _polynomial(terms: list[Tree], x: Tree) -> Tree:
    return reduce(lambda higher, term: ("+", term, ("*", x, higher)), reversed(terms))


def substituted(tree: Tree, names: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return tree[0], *(substituted(operand, names) for operand in tree[1:])
    return names.get(tree, tree) if isinstance(tree, str) else tree
