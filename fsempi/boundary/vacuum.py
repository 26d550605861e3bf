"""The preconditioner: the collocation equations solved exactly, with the kink left out.

In the vacuum each Fourier mode has two amplitudes, varpi -+ i omega varphi, whose rates are
i (beta k -+ omega) times themselves. On the turned contour the first decays as s grows and the
second as s falls, so each is marched in its own stable direction.
"""

import numpy as np

from fsempi.boundary.mesh import Mesh
from fsempi.boundary.ring import PHI, VARPI, Ring
from fsempi.runtime.arrays import Complex
from fsempi.runtime.parallel import Comm


def gathered(comm: Comm, own: Complex) -> Complex:
    """All ranks' elements, along the first axis."""
    return np.concatenate(comm.allgather(own)) if comm.size > 1 else own


class Vacuum:
    """Collective. `steps` is dt across each of this rank's elements `mine`, and `beta` is at their
    nodes. Arrays are [element, direction, node, mode], with the backward nodes in reverse."""

    def __init__(
        self, ring: Ring, mesh: Mesh, mine: slice, steps: Complex, beta: Complex, comm: Comm
    ) -> None:
        self._mine, self._comm = mine, comm
        stiffness = ring.model.potential(np.array(ring.model.vacua), 2)
        self._omega = np.sqrt(ring.k**2 + np.sqrt(stiffness.prod()))
        forward, backward = (
            1j * steps[:, None, None] * (beta[..., None] * ring.k + sign * self._omega)
            for sign in (-1, 1)
        )
        growth = np.stack((forward, -backward[:, ::-1]), 1)
        matrices = np.eye(mesh.order) - mesh.integrals[1:] * growth.swapaxes(2, 3)[..., None, :]
        self._inverse = np.ascontiguousarray(np.moveaxis(np.linalg.inv(matrices), 2, -1))
        self._from_edge, self._to_edge = self._inverse.sum(3), mesh.weights[:, None] * growth
        self._carry = _in_marching_order(
            gathered(comm, 1 + (self._to_edge * self._from_edge).sum(2))
        )
        self._carried = np.cumprod(np.concatenate((np.ones_like(self._carry[:1]), self._carry)), 0)

    def solve(self, residual: Complex, out: Complex) -> None:
        turn = 1j * self._omega * residual[:, :, PHI]
        ahead, behind = residual[:, :, VARPI] - turn, residual[:, :, VARPI] + turn
        sources = np.stack((ahead[:, 1:], behind[:, :0:-1] - behind[:, :1]), 1)
        nodes = np.einsum("edijk,edjk->edik", self._inverse, sources)
        gains = np.stack((ahead[:, 0], -behind[:, 0]), 1) + (self._to_edge * nodes).sum(2)
        edges = np.zeros_like(self._carried)
        for i, gain in enumerate(_in_marching_order(gathered(self._comm, gains))):
            edges[i + 1] = self._carry[i] * edges[i] + gain
        # varphi is fixed at both ends, so there each amplitude is reflected into the other.
        arrived, through = edges[-1], self._carried[-1]
        edges += self._carried * ((arrived[::-1] + through[::-1] * arrived) / (1 - through.prod(0)))
        nodes += self._from_edge * _in_marching_order(edges[:-1])[self._mine, :, None]
        left = _in_marching_order(edges)[:-1][self._mine]
        ahead[:, 0], ahead[:, 1:] = left[:, 0], nodes[:, 0]
        behind[:, 0], behind[:, 1:] = left[:, 1], nodes[:, 1, ::-1]
        out[:, :, PHI], out[:, :, VARPI] = (
            (behind - ahead) / (2j * self._omega),
            (ahead + behind) / 2,
        )
        if self._mine.start == 0 and out.size:
            out[0, 0, PHI] = edges[-1, 0]


def _in_marching_order(pairs: Complex) -> Complex:
    """Reverses the backward direction's entries; doing so twice undoes it."""
    return np.stack((pairs[:, 0], pairs[::-1, 1]), 1)
