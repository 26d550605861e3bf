"""What a run says of itself: its summary, and each of its warnings once."""

import math
import sys
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from fsempi.equations.equation import Reading
from fsempi.errors import FsempiWarning
from fsempi.integrators.stepper import Stepper
from fsempi.simulation.clock import Clock
from fsempi.simulation.watch import Watch
from fsempi.storage.layout import blank_summary


class Report:
    """`started` is the monotonic time at which the run would have begun, had it never stopped."""

    def __init__(
        self, stepper: Stepper, clock: Clock, watch: Watch, cautions: Sequence[str],
        started: float,
    ) -> None:  # fmt: skip
        self._stepper, self._clock, self._watch, self._started = stepper, clock, watch, started
        self._equation, self._options_checked_at = stepper.equation, clock.steps
        self._cautions = {caution: caution for caution in cautions}
        self._warned: set[str] = set()

    def wall_time(self) -> float:
        return time.monotonic() - self._started

    def warn(self, extra: Mapping[str, str] | None = None) -> None:
        """Issue the warnings, on topics not raised before."""
        for topic, text in {**self._cautions, **(extra or {})}.items():
            if topic not in self._warned and self._equation.comm.rank == 0:
                self._warned.add(topic)
                warnings.warn(text, FsempiWarning, stacklevel=1)

    def _name_unused_options(self) -> None:
        if self._clock.steps > self._options_checked_at:
            self._options_checked_at = sys.maxsize
            if names := ", ".join(f"-{name}" for name in self._stepper.unused_options()):
                self._cautions["unused"] = (
                    f"unused PETSc options: {names}. Check their spelling, and that they apply "
                    f"to {self._equation.problem.config.integrator}"
                )

    def summary(self, status: str, message: str, t: float, now: Reading) -> dict[str, Any]:
        problem, health = self._equation.problem, self._watch.health
        self._cautions |= self._watch.cautions(t)
        self._name_unused_options()
        return blank_summary(problem.config, problem.kink.M0) | {
            "status": status,
            "message": message,
            "t": t,
            **{name: getattr(now, name) for name in ("X", "beta", "P", "H")},
            "P_i": health.P_i,
            "P_f": now.P,
            "H_i": health.H_i,
            "H_f": now.H,
            "energy_error": health.energy_error,
            "momentum_drift": health.momentum_drift,
            "spectral_tail": health.tail,
            "X_lost_at": self._equation.lost_at,
            "force_start": None if math.isinf(problem.force_start) else problem.force_start,
            "kicks": self._clock.kicks,
            "warnings": list(self._cautions.values()),
            "sites": problem.config.sites or self._equation.held_sites,
            "ranks": problem.comm.size,
            "steps": self._clock.steps,
            "wall_time": self.wall_time(),
        }
