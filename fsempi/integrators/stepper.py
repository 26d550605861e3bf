"""The PETSc TS that steps an equation with the chosen integrator."""

from fsempi.equations.comoving import Comoving, FourierComoving
from fsempi.equations.dense import DenseComoving
from fsempi.equations.equation import Equation, Problem
from fsempi.equations.labframe import LabFrame
from fsempi.errors import InputError
from fsempi.integrators.rk4 import TABLEAU_OPTIONS
from fsempi.integrators.table import INTEGRATORS
from fsempi.options.schema import Plan
from fsempi.runtime.parallel import TS, PETSc, Vec, set_from_options

# The run loop owns the clock, so these would be ignored.
_CLOCK_OPTIONS = ("ts_dt", "ts_time_step", "ts_max_time", "ts_max_steps", "ts_init_time")


def check_petsc_options(config: Plan) -> None:
    options = PETSc.Options()
    for name in _CLOCK_OPTIONS:
        if options.hasName(name):
            raise InputError(f"fsempi sets the times itself: use --dt and --t-end, not -{name}")
    method = INTEGRATORS[config.integrator]
    if method.lab_frame and any(map(options.hasName, TABLEAU_OPTIONS)):
        raise InputError("-ts_type needs the co-moving equation; add --integrator rk4")
    if not method.adaptive and options.getString("ts_adapt_type", "none") != "none":
        raise InputError("-ts_adapt_type needs --integrator adaptive")


def make_equation(problem: Problem) -> Equation:
    if INTEGRATORS[problem.config.integrator].lab_frame:
        return LabFrame(problem)
    return (DenseComoving if problem.config.derivative == "dense" else FourierComoving)(problem)


def _rates(ts: TS, t: float, state: Vec, out: Vec, equation: Comoving) -> None:
    equation.rates(t, state.array_r, out.array)


class Stepper:
    def __init__(self, equation: Equation) -> None:
        self.equation, self.method = equation, INTEGRATORS[equation.problem.config.integrator]
        self.ts = ts = PETSc.TS().create(equation.comm)
        self._residual = None
        ts.setSolution(equation.vec)
        ts.setMaxTime(1e300)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setErrorIfStepFails(False)
        assert isinstance(equation, self.method.needs)
        self.method.configure(ts, equation)
        self._native = ts.getType() != "python"
        if self._native:
            self._residual = equation.vec.duplicate()
            assert isinstance(equation, Comoving)
            ts.setRHSFunction(_rates, self._residual, (equation,))
        defaults = {} if self.method.adaptive else {"ts_adapt_type": "none"}
        if ts.getType() == "theta":
            defaults["snes_linesearch_type"] = "basic"
        set_from_options(ts, **defaults)
        self._monitored = PETSc.Options().hasName("ts_monitor")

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
