"""A formula over a range, as smooth branches that meet where a step or an abs switches.

Each step in time, and each cell of a quadrature, keeps to one branch, right up to its two ends.
So a switch costs no order of accuracy.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from fsempi.options.formulas.trees import SWITCHES, Tree, at_point, at_points, subtrees
from fsempi.runtime.arrays import Real
from fsempi.theory.forces.bounds import hidden_variation, sign_changes

_MOST_HOLES = 1000
_POINTS = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, 15)).T


def _chosen(tree: Tree, is_on: Mapping[Tree, bool]) -> Tree:
    """With each switch set. What is switched off is zero, even where it would be undefined."""
    if not isinstance(tree, tuple):
        return tree
    name, *operands = tree[0], *(_chosen(operand, is_on) for operand in tree[1:])
    if name == "step":
        return float(is_on[tree[1]])
    if name == "abs":
        name = "+" if is_on[tree[1]] else "-"
        operands.insert(0, 0.0)
    if all(isinstance(operand, float) for operand in operands):
        return at_point((name, *operands), 0.0)
    is_off = (name == "*" and 0.0 in operands) or (name == "/" and operands[0] == 0.0)
    return 0.0 if is_off else (name, *operands)


def _factors(tree: Tree) -> Iterator[Tree]:
    match tree:
        case ("*", first, second):
            yield from (*_factors(first), *_factors(second))
        case ("^", base, float()) | ("negate", base):
            yield from _factors(base)
        case str() | tuple():
            yield tree


def divisors(tree: Tree) -> Iterator[Tree]:
    for node in subtrees(tree):
        match node:
            case ("/", _, divisor):
                yield from _factors(divisor)
            case ("^", base, float(exponent)) if exponent < 0:
                yield from _factors(base)


class Branch:
    """A smooth formula. Round a hole, such as sin(t) / t has at 0, it is a polynomial fitted from
    further away, which has its limit there and none of its cancellation."""

    def __init__(self, tree: Tree, start: float, stop: float) -> None:
        self._tree = tree
        holes = {t for d in set(divisors(tree)) for t in sign_changes(d, start, stop).tolist()}
        holes |= {start} if math.isnan(at_point(tree, start)) else set()
        fits = map(self._fit, sorted(holes)[:_MOST_HOLES])
        self._patches = [fit for fit in fits if fit]

    def _fit(self, hole: float) -> tuple[float, float, Chebyshev] | None:
        for radius in 4.0 ** -np.arange(-4, 12):
            fit = Chebyshev(at_points(self._tree, hole + radius * _POINTS) @ _TO_SERIES)
            size, near = np.abs(fit.coef).max(), np.array([-3e-2, 1e-2, -3e-3])
            misfit = np.abs(fit(near) - at_points(self._tree, hole + radius * near)).max()
            if np.abs(fit.coef[-3:]).max() < 1e-12 * size and misfit < 1e-7 * size:
                return hole, float(radius), fit
        return None

    def __call__(self, t: float) -> float:
        value = at_point(self._tree, t)
        return float(self.on_array(np.array([t]))[0]) if self._patches or value != value else value

    def on_array(self, t: Real) -> Real:
        values: Real = at_points(self._tree, t)
        for hole, radius, fit in self._patches:
            near = np.abs(t - hole) < 0.1 * radius
            values[near] = fit((t[near] - hole) / radius)
        if (edge := np.isnan(values) & (t == 0)).any():  # a limit from one side, as of t log(t)
            close, closer = at_points(self._tree, [1e-40, 1e-80])
            values[edge] = closer if abs(close - closer) < 1e-15 else math.nan
        return values

    def hidden(self, low: Real, high: Real) -> Real:
        found = hidden_variation(self._tree, low, high)
        for hole, radius, _ in self._patches:
            found[(low > hole - 0.01 * radius) & (high < hole + 0.01 * radius)] = 0.0
        return found


class Piecewise:
    """`switches` are the points between `start` and `stop` at which the branch changes."""

    def __init__(self, tree: Tree, start: float, stop: float) -> None:
        nodes = (node for node in subtrees(tree) if isinstance(node, tuple))
        arguments = list(dict.fromkeys(node[1] for node in nodes if node[0] in SWITCHES))
        found = np.unique(np.concatenate([[], *(sign_changes(a, start, stop) for a in arguments)]))
        margin = 1e-13 * max(abs(start), abs(stop))
        self.switches: Real = found[(found > start + margin) & (found < stop - margin)]
        edges = np.concatenate(([start], self.switches, [stop]))
        inside = edges[:-1] + (math.sqrt(2) - 1) * np.diff(edges)  # at no round time
        signs = np.array([inside * 0 == 0, *(at_points(a, inside) >= 0 for a in arguments)])
        settings, which = np.unique(signs.T, axis=0, return_inverse=True)
        self._which = which.ravel()
        self._branches = [
            Branch(
                _chosen(tree, dict(zip(arguments, row[1:], strict=True))) if arguments else tree,
                start,
                stop,
            )
            for row in settings
        ]

    def branch(self, t: float) -> Branch:
        return self._branches[int(self._which[np.searchsorted(self.switches, t)])]

    def _cells_by_branch(self, middles: Real) -> Iterator[tuple[Branch, Real]]:
        which = self._which[np.searchsorted(self.switches, middles)]
        return ((branch, which == i) for i, branch in enumerate(self._branches))

    def __call__(self, points: Real) -> Real:
        """At points [cell, node]. No switch may lie inside a cell."""
        if len(self._branches) == 1:
            return self._branches[0].on_array(points)
        values = np.empty(points.shape)
        for branch, cells in self._cells_by_branch(points.mean(1)):
            values[cells] = branch.on_array(points[cells])
        return values

    def hidden(self, low: Real, high: Real) -> Real:
        found = np.empty(low.shape)
        for branch, cells in self._cells_by_branch((low + high) / 2):
            found[cells] = branch.hidden(low[cells], high[cells])
        return found

    def with_switches(self, edges: Real) -> Real:
        """These edges, and any switches between them that rounding alone does not part from one."""
        inner = self.switches[(self.switches > edges[0]) & (self.switches < edges[-1])]
        above = np.searchsorted(edges, inner)
        gaps = np.minimum(edges[above] - inner, inner - edges[above - 1])
        gaps = np.minimum(gaps, np.diff(inner, prepend=-np.inf))
        return np.union1d(edges, inner[gaps > 16 * np.spacing(np.abs(inner) + 1e-3)])
