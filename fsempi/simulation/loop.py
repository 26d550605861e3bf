"""The run loop.

Steps keep to the grid n dt, which only a kick interrupts. An output between grid points comes
from a side step that is then undone, so neither sampling nor stopping changes the trajectory.
"""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from fsempi.equations.equation import Halt, Reading
from fsempi.equations.forcing import call_together
from fsempi.errors import CallbackError, FsempiWarning
from fsempi.integrators.stepper import Stepper
from fsempi.simulation.pacing import Duty, Pacer
from fsempi.simulation.recorder import Recorder
from fsempi.simulation.ticks import Ticks
from fsempi.simulation.watch import Health, Watch
from fsempi.storage.layout import blank_summary
from fsempi.theory.kinks.kink import jump_conditions

_SPECTRUM_EVERY = 1.0  # in simulated time


class Sample(NamedTuple):
    """What a monitor is shown of each row of the series."""

    t: float
    X: float
    beta: float
    P: float
    H: float
    H_eff: float
    overlap: float


Monitor = Callable[[Sample], Any]
Progress = Callable[[dict[str, Any]], None]


class Simulation:
    """Collective. It starts afresh, or from a checkpoint whose state is already loaded."""

    def __init__(
        self,
        stepper: Stepper,
        recorder: Recorder,
        checkpoint: dict[str, Any] | None,
        cautions: Sequence[str],
        started: float,
    ) -> None:
        self._stepper, self._recorder, self._started = stepper, recorder, started
        self._equation = equation = stepper.equation
        self._problem, self._config = equation.problem, equation.problem.config
        config, saved = self._config, checkpoint or {}
        self._reading = first = equation.read()
        health = (
            Health(**saved["health"]) if saved else Health(first.H, first.P, first.overlap, first.H)
        )
        self._watch = Watch(equation, health)
        self.t: float = saved.get("t", 0.0)
        self._steps: int = saved.get("steps", 0)
        self._next_dt: float = saved.get("next_dt", config.dt)
        self._kicks: list[dict[str, float]] = saved.get("kicks", [])
        self._earlier_wall_time: float = saved.get("wall_time", 0.0)
        self._grid = Ticks(config.dt, saved.get("grid", 1))
        self._rows = Ticks(config.sample_every, saved.get("rows", 0))
        self._snapshots = Ticks(config.snapshot_every, saved.get("snapshots", 0))
        self._last_row: float = saved.get("last_row", -math.inf)
        self._last_snapshot: float = saved.get("last_snapshot", -math.inf)
        self._spectrum_due: float = saved.get("spectrum_due", 0.0)
        self._kick_times = [kick.time for kick in config.all_kicks] + [math.inf]
        self._slack = 1e-9 * min(
            config.dt, config.sample_every, config.snapshot_every, 1e-3 * config.t_end
        )
        self._slack += 4 * math.ulp(config.t_end)
        self._cautions = {caution: caution for caution in cautions}
        self._warned: set[str] = set()
        self._monitors: Sequence[Monitor] = ()
        self._stop_asked = False
        self._callback_error: CallbackError | None = None

    def run(self, monitors: Sequence[Monitor] = (), progress: Progress | None = None) -> None:
        self._monitors = monitors
        self._warn()
        try:
            self._march(progress)
        except Halt as halt:
            self._finish(halt.status, str(halt))
        if self._callback_error:
            raise self._callback_error

    def _march(self, progress: Progress | None) -> None:
        """Returns once the run is complete and saved; raises Halt with a sound state otherwise."""
        pacer, t_end = Pacer(self._config, self._equation.comm, self._started), self._config.t_end
        while True:
            if self._kick_times[len(self._kicks)] <= self.t + self._slack:
                self._kick()
                continue
            self._record(self.t, self._reading)
            if self.t >= t_end - self._slack:
                return self._finish("complete", "")
            if self._stop_asked:
                raise Halt("interrupted", str(self._callback_error or "stopped by a monitor"))
            if duty := pacer.duty():
                self._attend(duty, progress)
                pacer.done(duty)
            if self._stepper.method.adaptive:
                self._adaptive_step()
                continue
            target = min(self._grid.next, self._kick_times[len(self._kicks)])
            while (due := self._next_output()) < target - self._slack:
                reading = self._step(due - self.t)
                self._record(due, reading)
                if due >= t_end - self._slack:
                    return self._finish("complete", "", side_step=reading)
                self._equation.restore()
            whole = abs(target - self.t - self._config.dt) <= self._slack
            self._arrive(target, self._step(self._config.dt if whole else target - self.t))
            if self._grid.next <= target + self._slack:
                self._grid.advance()

    def _next_output(self) -> float:
        return min(self._rows.next, self._snapshots.next, self._config.t_end)

    def _adaptive_step(self) -> None:
        target, ts = min(self._next_output(), self._kick_times[len(self._kicks)]), self._stepper.ts
        clipped = target - self.t < self._next_dt
        reading = self._step(target - self.t if clipped else self._next_dt)
        arrived = ts.getTime() >= target - self._slack
        self._next_dt = max(ts.getTimeStep(), self._next_dt * (clipped and arrived))
        self._arrive(target if arrived else ts.getTime(), reading)

    def _step(self, dt: float) -> Reading:
        """One checked step from `t`. A failed one is undone."""
        stepped = self._stepper.step(self.t, dt)
        after = self._equation.read() if stepped else None
        try:
            if self._problem.force and self._problem.force.failure:
                self._callback_error = self._problem.force.failure
                raise Halt("interrupted", str(self._callback_error))
            self._watch.check_step(self.t, self._reading, after)
        except Halt:
            self._equation.restore()
            raise
        assert after
        return after

    def _arrive(self, t: float, reading: Reading) -> None:
        self.t, self._reading = t, reading
        self._steps += 1
        if t >= self._spectrum_due:
            self._watch.check_spectrum()
            self._spectrum_due = t + _SPECTRUM_EVERY

    def _kick(self) -> None:
        kink, before = self._problem.kink, self._reading
        when, epsilon = self._config.all_kicks[len(self._kicks)]
        predicted = jump_conditions(epsilon * kink.M0, before.beta, before.overlap)
        self._equation.kick(epsilon * kink.M0, predicted.delta_H)
        self._reading = after = self._equation.read()
        if not self._kicks and not self._problem.force:
            predicted = kink.jump(epsilon)  # the continuum's, which knows nothing of the lattice
        self._kicks.append(
            {
                "time": when,
                "epsilon": epsilon,
                "delta_beta": after.beta - before.beta,
                "delta_H": after.H - before.H,
                "predicted_delta_beta": predicted.delta_beta,
                "predicted_delta_H": predicted.delta_H,
            }
        )

    def _record(self, t: float, reading: Reading) -> None:
        """Store what the schedules ask for at `t`."""
        if self._rows.next <= t + self._slack:
            self._last_row = self._requested(self._rows)
            self._show_row(self._last_row, reading)
        if self._snapshots.next <= t + self._slack:
            self._last_snapshot = self._requested(self._snapshots)
            self._recorder.snapshot(self._last_snapshot)

    def _requested(self, ticks: Ticks) -> float:
        t, t_end = ticks.next, self._config.t_end
        ticks.advance()
        return t_end if abs(t - t_end) <= self._slack else t

    def _show_row(self, t: float, reading: Reading) -> None:
        self._recorder.row(t, reading)
        if not self._monitors or self._callback_error:
            return
        sample = Sample(t, *reading[:6])
        try:
            stops = call_together(
                self._equation.comm,
                f"a monitor at t = {t:g}",
                lambda: sum(bool(monitor(sample)) for monitor in self._monitors),
            )
        except CallbackError as error:
            self._callback_error, stops = error, 1
        self._stop_asked |= stops > 0

    def _attend(self, duty: int, progress: Progress | None) -> None:
        if duty >= Duty.OUT_OF_TIME:
            cause = "a signal" if duty == Duty.SIGNALLED else "the wall-time limit"
            raise Halt(
                "interrupted", f"stopped by {cause} at t = {self.t:.6g}; resume continues it"
            )
        self._cautions |= self._watch.cautions(self.t)
        self._warn()
        report = self._report("running", "", self.t, self._reading)
        if duty >= Duty.COMMIT:
            self._recorder.commit(report, self._checkpoint() if duty == Duty.CHECKPOINT else None)
        if progress and self._equation.comm.rank == 0:
            progress(report)

    def _finish(self, status: str, message: str, side_step: Reading | None = None) -> None:
        """Store the last time, on the schedules or not. A checkpoint leaves those extras out."""
        t = self._config.t_end if status == "complete" else self.t
        reading = side_step or self._reading
        if self._last_row < t - self._slack:
            self._show_row(t, reading)
        if self._last_snapshot < t - self._slack:
            self._recorder.snapshot(t)
        self._watch.check_spectrum()
        self._cautions |= self._watch.cautions(t)
        report = self._report(status, message, t, reading)
        if side_step:
            self._equation.restore()
        self._recorder.commit(report, self._checkpoint())
        if message and not self._callback_error:
            self._cautions["status"] = message
        self._warn()

    def _warn(self) -> None:
        for topic, text in self._cautions.items():
            if topic not in self._warned and self._equation.comm.rank == 0:
                self._warned.add(topic)
                warnings.warn(text, FsempiWarning, stacklevel=1)

    def _wall_time(self) -> float:
        return self._earlier_wall_time + time.monotonic() - self._started

    def _checkpoint(self) -> dict[str, Any]:
        return {
            "t": self.t,
            "steps": self._steps,
            "next_dt": self._next_dt,
            "grid": self._grid.passed,
            "rows": self._rows.passed,
            "snapshots": self._snapshots.passed,
            "last_row": self._last_row,
            "last_snapshot": self._last_snapshot,
            "spectrum_due": self._spectrum_due,
            "kicks": self._kicks,
            "health": asdict(self._watch.health),
            "wall_time": self._wall_time(),
        }

    def _report(self, status: str, message: str, t: float, now: Reading) -> dict[str, Any]:
        health = self._watch.health
        return blank_summary(self._config, self._problem.kink.M0) | {
            "status": status,
            "message": message,
            **dict(zip(Sample._fields[:5], (t, *now), strict=False)),
            "P_i": health.P_i,
            "P_f": now.P,
            "H_i": health.H_i,
            "H_f": now.H,
            "energy_error": health.energy_error,
            "momentum_drift": health.momentum_drift,
            "spectral_tail": health.tail,
            "X_lost_at": self._equation.lost_at,
            "kicks": self._kicks,
            "warnings": list(self._cautions.values()),
            "ranks": self._equation.comm.size,
            "steps": self._steps,
            "wall_time": self._wall_time(),
        }
