"""The smooth force F(t) = (dP/dt) / M0, from a formula or a Python callable."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fsempi.errors import CallbackError, InputError
from fsempi.options.formulas import Expression
from fsempi.runtime.parallel import Comm, sum_in_place

_NEGLIGIBLE = 1e-15  # the tail of a pulse, which must not keep asking for X once it is lost
_SURVEYED_STEPS = 10_000


def call_together(comm: Comm, what: str, action: Callable[[], float]) -> float:
    """The sum over ranks of a user's function; if it fails on any, all raise CallbackError."""
    outcome, cause = np.zeros(2), None
    try:
        outcome[0] = action()
    except Exception as error:
        outcome[1], cause = 1, error
    if comm.size > 1:
        sum_in_place(comm, outcome)
    if outcome[1]:
        causes = comm.allgather(cause and f"{what} failed on rank {comm.rank}: {cause!r}")
        raise CallbackError(next(filter(None, causes))) from cause
    return float(outcome[0])


class Survey(NamedTuple):
    """What a force does over a run, in units of M0."""

    least: float  # the extremes of the impulse delivered so far
    most: float
    step_error: float  # in that impulse, at fourth order in the step


class Force:
    """Collective. It runs inside PETSc's callbacks, so it notes a failure instead of raising it."""

    def __init__(self, source: str | Callable[[float], float], comm: Comm) -> None:
        self.failure: CallbackError | None = None
        self._comm, self._source = comm, source
        self._function = Expression(source, "t") if isinstance(source, str) else self._call

    def _call(self, t: float) -> float:
        function: Any = self._source
        # Rank 0's value counts, so that the ranks can never disagree.
        return call_together(
            self._comm,
            f"the force at t = {t:g}",
            lambda: float(function(t)) * (not self._comm.rank),
        )

    def __call__(self, t: float) -> float:
        if self.failure:
            return 0.0
        try:
            value = self._function(t)
            if not math.isfinite(value):
                raise CallbackError(f"the force is not finite at t = {t:g}")
        except CallbackError as error:
            self.failure = error
            return 0.0
        return value if abs(value) > _NEGLIGIBLE else 0.0

    def survey(self, t_end: float, dt: float) -> Survey:
        """Simpson's rule on the step, against the same on a quarter of it."""
        steps = math.ceil(t_end / dt)
        if steps > _SURVEYED_STEPS:  # too many to try them all: the start must stand for the rest
            whole = self.survey(t_end, t_end / (_SURVEYED_STEPS - 1))
            return whole._replace(step_error=self.survey(dt * (_SURVEYED_STEPS - 1), dt).step_error)
        times = np.linspace(0, t_end, 8 * steps + 1)
        values = np.array([self._function(t) for t in times.tolist()])
        if not np.isfinite(values).all():
            raise InputError(
                f"the force is not finite at t = {times[~np.isfinite(values)][0]:g}; "
                "it must be a smooth function from t = 0 to t_end"
            )
        coarse, fine = (
            np.cumsum(f[:-1:2] + 4 * f[1::2] + f[2::2]) * t_end / (3 * (f.size - 1))
            for f in (values[::4], values)
        )
        error = np.abs(coarse - fine[3::4]).max()
        return Survey(min(fine.min(), 0.0), max(fine.max(), 0.0), float(error))
