"""The classical Runge-Kutta rule as a TS of type python, with one pass over memory a stage.

PETSc's own `rk` stores all four slopes and makes a dozen more passes to combine them.
"""

from typing import Any

from fsempi.equations.comoving import FourierComoving
from fsempi.equations.comoving_kernels import rk4_stage
from fsempi.lattice.plans import aligned


class FusedRK4:
    def __init__(self, equation: FourierComoving) -> None:
        self._equation, self._alone = equation, equation.comm.size == 1
        total = aligned(equation.state.size, float)
        self._operands = (equation.state, equation.anchor, total, *equation.operands)

    def step(self, ts: Any) -> None:
        equation, t, dt = self._equation, ts.getTime(), ts.getTimeStep()
        pushes = (0.0, 0.0, 0.0, 0.0)
        if equation.problem.force:
            middle = equation.push(t + dt / 2)
            pushes = (equation.push(t), middle, middle, equation.push(t + dt))
        alone, operands, potential = self._alone, self._operands, equation.potential
        site_energy = equation.evaluate_potential()
        for stage in (0, 1, 2, 3):
            if not alone:
                equation.reduce_sums(equation.state)
            rk4_stage(stage, dt, pushes[stage], alone, *operands)
            site_energy = potential(stage == 3)
        equation.changed()
        equation.site_energy = site_energy
        ts.setTime(t + dt)
