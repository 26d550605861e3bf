"""The table of integrators, and the PETSc TS that steps an equation with one of them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fsempi.equations.comoving import FourierComoving
from fsempi.equations.dense import DenseComoving
from fsempi.equations.equation import Equation, Problem
from fsempi.equations.labframe import LabFrame
from fsempi.errors import InputError
from fsempi.integrators import splitting
from fsempi.integrators.rk4 import FusedRK4
from fsempi.lattice.solvers import use_newton_krylov
from fsempi.options.schema import Plan
from fsempi.runtime.parallel import PETSc, set_from_options

_TABLEAU_OPTIONS = ("ts_type", "ts_rk_type")


def _split(scheme: splitting.Scheme, ts: Any, equation: Any) -> None:
    ts.setType("python")
    ts.setPythonContext(splitting.Splitting(equation, scheme))


def _rk4(ts: Any, equation: Any) -> None:
    tableau_chosen = any(map(PETSc.Options().hasName, _TABLEAU_OPTIONS))
    if isinstance(equation, FourierComoving) and not tableau_chosen:
        ts.setType("python")
        ts.setPythonContext(FusedRK4(equation))
    else:
        ts.setType("rk")
        ts.setRKType("4")


def _adaptive(ts: Any, equation: Any) -> None:
    ts.setType("rk")
    ts.setRKType("8vr")
    # PETSc takes the root mean square; this makes it the L2 norm, whatever the lattice.
    entries = equation.vec.getSize() * equation.norm_weight
    ts.setTolerances(rtol=0.0, atol=equation.problem.config.tolerance / math.sqrt(entries))


def _midpoint(ts: Any, equation: Any) -> None:
    ts.setType("theta")
    ts.setTheta(0.5)
    ts.setThetaEndpoint(False)
    use_newton_krylov(
        ts.getSNES(), lambda *arrays: equation.invert_linear_part(2 / ts.getTimeStep(), *arrays)
    )


class Integrator(NamedTuple):
    configure: Callable[[Any, Any], None]
    order: int
    default_step: float  # times the fastest boosted meson frequency, gamma mu
    bytes_per_site: int
    lab_frame: bool = False
    stability_limit: float = math.inf  # of dt (1 + |beta|) pi / a
    adaptive: bool = False


INTEGRATORS = {
    "split4": Integrator(partial(_split, splitting.ORDER_4), 4, 0.4, 130, lab_frame=True),
    "split6": Integrator(partial(_split, splitting.ORDER_6), 6, 0.8, 130, lab_frame=True),
    "rk4": Integrator(_rk4, 4, 0.03, 160, stability_limit=2.8),
    "adaptive": Integrator(_adaptive, 8, 0.1, 650, adaptive=True),
    "midpoint": Integrator(_midpoint, 2, 0.005, 900),
}

# The run loop owns the clock, so these would be ignored.
_CLOCK_OPTIONS = ("ts_dt", "ts_time_step", "ts_max_time", "ts_max_steps", "ts_init_time")


def check_petsc_options(config: Plan) -> None:
    options = PETSc.Options()
    for name in _CLOCK_OPTIONS:
        if options.hasName(name):
            raise InputError(f"fsempi sets the times itself: use --dt and --t-end, not -{name}")
    method = INTEGRATORS[config.integrator]
    if method.lab_frame and any(map(options.hasName, _TABLEAU_OPTIONS)):
        raise InputError("-ts_type needs the co-moving equation; add --integrator rk4")
    if not method.adaptive and options.getString("ts_adapt_type", "none") != "none":
        raise InputError("-ts_adapt_type needs --integrator adaptive")


def make_equation(problem: Problem) -> Equation:
    if INTEGRATORS[problem.config.integrator].lab_frame:
        return LabFrame(problem)
    return (DenseComoving if problem.config.derivative == "dense" else FourierComoving)(problem)


class Stepper:
    def __init__(self, equation: Equation) -> None:
        self.equation, self.method = equation, INTEGRATORS[equation.problem.config.integrator]
        self.ts = ts = PETSc.TS().create(equation.comm)
        self._residual = None
        ts.setSolution(equation.vec)
        ts.setMaxTime(1e300)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setErrorIfStepFails(False)
        self.method.configure(ts, equation)
        self._native = ts.getType() != "python"
        if self._native:
            self._residual = equation.vec.duplicate()
            ts.setRHSFunction(self._rates, self._residual)
        defaults = {} if self.method.adaptive else {"ts_adapt_type": "none"}
        if ts.getType() == "theta":
            defaults["snes_linesearch_type"] = "basic"
        set_from_options(ts, **defaults)
        self._monitored = PETSc.Options().hasName("ts_monitor")

    def _rates(self, ts: Any, t: float, state: Any, out: Any) -> None:
        equation: Any = self.equation
        equation.rates(t, state.array_r, out.array)

    def step(self, t: float, dt: float) -> bool:
        """Advance the state; an adaptive TS may go less far than `dt`. False if TS gave up."""
        ts, equation = self.ts, self.equation
        equation.keep()
        ts.setTime(t)
        ts.setTimeStep(dt)
        if self._monitored:
            ts.monitor(ts.getStepNumber(), t, equation.vec)
        if not self._native:
            ts.step()
            return True
        equation.vec.stateIncrease()  # kicks and restores go behind PETSc's back
        ts.restartStep()
        ts.setConvergedReason(0)
        ts.step()
        equation.comm.Bcast(equation.scalar_array)  # BLAS may round each rank's copy differently
        equation.changed()
        return bool(ts.getConvergedReason() >= 0)

    def close(self) -> None:
        self.ts.viewFromOptions("-ts_view")
        self.ts.destroy()
        if self._residual is not None:
            self._residual.destroy()
