"""The cubic term of the co-moving Hamiltonian about a moving kink:

    H3 = b <varpi|phi'> - alpha b^2 a - beta b a^2 + <V''' phi^3> / 6,

where b and a = <psi0|phi'> are the first-order changes in beta and in the overlap alpha.
"""

from typing import NamedTuple

import numpy as np

from fsempi.runtime.arrays import Complex
from fsempi.theory.spectra.linearised import Linearised


class Directions(NamedTuple):
    """Displacements (zeta, delta P) along the first axis, with what H3 needs of each."""

    zeta: Complex
    slope: Complex
    b: Complex
    a: Complex

    def pick(self, which: slice | int) -> "Directions":
        return Directions(*(part[which] for part in self))


class Cubic:
    def __init__(self, system: Linearised) -> None:
        self._system, self._alpha, self._beta = system, system.overlap, system.kink.beta
        self._third = system.kink.model.potential(system.profile, 3)
        self._zero_mode_slope = system.derivative(system.zero_mode)

    def directions(self, zeta: Complex, impulse: Complex | float = 0.0) -> Directions:
        system, slope = self._system, self._system.derivative(zeta)
        b = system.velocity(zeta) + impulse / self._alpha**2
        return Directions(zeta, slope, b, system.dot(system.zero_mode, slope[:, 1]))

    def velocity(self, one: Directions, many: Directions) -> Complex:
        """The symmetric form Q with beta = ... + Q(e, e): the derivative of H3 in P.

        `one` is a single direction, or one for each of `many`.
        """
        flux = self._system.spacing * (
            np.einsum("...j,...j", many.zeta[:, 0], one.slope[..., 1, :])
            + np.einsum("...j,...j", many.slope[:, 1], one.zeta[..., 0, :])
        )
        squeeze = self._alpha * (one.b * many.a + one.a * many.b) + self._beta * one.a * many.a
        return np.asarray((flux / 2 - squeeze) / self._alpha**2)

    def source(self, one: Directions, many: Directions) -> Complex:
        """The symmetric form S with grad H3 = S(e, e), as phase-space vectors."""
        own, other = (np.asarray(e.b)[..., None, None] / 2 for e in (one, many))
        carried = own * many.slope + other * one.slope
        squeeze = self._alpha * one.b * many.b + self._beta * (one.b * many.a + one.a * many.b)
        drive = self._alpha**2 * self.velocity(one, many)
        result = drive[:, None, None] * self._system.velocity_gradient
        result[:, 0] += carried[:, 1]
        result[:, 1] += squeeze[:, None] * self._zero_mode_slope - carried[:, 0]
        result[:, 1] += self._third * one.zeta[..., 1, :] / 2 * many.zeta[:, 1]
        return np.asarray(result)
