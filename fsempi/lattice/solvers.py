"""Matrix-free Newton-Krylov set-up, shared by the lattice kink and the implicit midpoint rule."""

from collections.abc import Callable
from typing import Any

from fsempi.runtime.arrays import Real

# Writes an approximation to (Jacobian)^-1 times its first argument into its second.
Preconditioner = Callable[[Real, Real], None]


class _Shell:
    def __init__(self, precondition: Preconditioner) -> None:
        self._precondition = precondition

    def apply(self, pc: Any, source: Any, target: Any) -> None:
        self._precondition(source.array_r, target.array)


def use_newton_krylov(snes: Any, precondition: Preconditioner | None) -> None:
    """Each iteration gains five digits, so a last step of 1e-10 leaves only round-off."""
    snes.setUseMF(True)
    snes.setTolerances(rtol=1e-14, atol=1e-50, stol=1e-10, max_it=30)
    solver = snes.getKSP()
    solver.setTolerances(rtol=1e-5, max_it=300)
    if precondition:
        solver.getPC().setType("python")
        solver.getPC().setPythonContext(_Shell(precondition))
