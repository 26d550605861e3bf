"""Elements in s that grow away from the kick, each with Gauss's nodes.

A mode of frequency nu dies within about 1 / nu of the kick, so every scale needs its own few
elements. Gauss's collocation favours neither direction of time, and at the elements' edges, as in
W, its order is twice the number of nodes.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from fsempi.runtime.arrays import Complex, Real


def element_count(half_time: float, shortest: float, growth: float) -> int:
    """In each half: elements of the `shortest` length, until `growth` times s is longer."""
    even = min(half_time / shortest, 1 / growth)
    return math.ceil(even + math.log(half_time / (even * shortest)) / math.log1p(growth))


class Mesh:
    def __init__(self, half_time: float, shortest: float, growth: float, order: int) -> None:
        ends = [0.0]
        while ends[-1] < half_time:
            ends.append(ends[-1] + max(shortest, growth * ends[-1]))
        half = np.array(ends) / ends[-1] * half_time
        self.edges = np.concatenate((-half[:0:-1], half))
        self.widths, self.order, self.size = np.diff(self.edges), order, 2 * half.size - 2
        self.after_kick = (self.edges[:-1] >= 0).astype(int)
        nodes, weights = legendre.leggauss(order)
        self._points = np.append(-1.0, nodes)  # an element's rows: its left edge, then its nodes
        # From the rates at the nodes to the change since the left edge: at the right, and at each.
        basis = legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1) / 2
        self.weights = weights / 2
        self.integrals = np.vstack((self.weights, legendre.legval(nodes, basis).T))
        self.times = self.edges[:-1, None] + self.widths[:, None] * (self._points + 1) / 2

    def interpolated(self, rows: Complex, times: Real) -> Complex:
        """From values [element, row, ...] to those at `times`. Beyond the ends they are zero."""
        element = np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, self.size - 1)
        at = np.clip(2 * (times - self.edges[element]) / self.widths[element] - 1, -1, 1)
        to_series = np.linalg.inv(legendre.legvander(self._points, self.order))
        weights = legendre.legvander(at, self.order) @ to_series
        weights *= (np.abs(times) <= self.edges[-1])[:, None]
        result = np.empty((times.size, *rows.shape[2:]), complex)
        for i in range(times.size):
            result[i] = np.tensordot(weights[i], rows[element[i]], 1)
        return result
