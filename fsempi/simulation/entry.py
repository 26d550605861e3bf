"""`simulate` and `resume`: from options or a file to a finished Run."""

import os
import shlex
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fsempi.equations.equation import Problem
from fsempi.equations.forcing import Force
from fsempi.errors import InputError
from fsempi.integrators.stepper import Stepper, check_petsc_options, make_equation
from fsempi.options.documentation import with_run_options
from fsempi.options.schema import CALLABLE_FORCE, Plan, RunConfig, make_config, read_options
from fsempi.results.reader import load, read_run
from fsempi.results.run import Run
from fsempi.runtime import signals
from fsempi.runtime.launch import petsc_arguments
from fsempi.runtime.parallel import Comm, all_or_nothing, on_root, stack_versions, world
from fsempi.simulation import defaults, resources
from fsempi.simulation.loop import Progress, Simulation
from fsempi.simulation.recorder import Recorder
from fsempi.simulation.timetable import Monitor
from fsempi.storage.outputs import check_output
from fsempi.storage.writer import RunWriter
from fsempi.theory.kinks.kink import Kink

_RESUME_OPTIONS = ("t_end", "force", "checkpoint_every", "max_wall")


def prepare(config: RunConfig, comm: Comm) -> tuple[Problem, list[str]]:
    """Every check that needs no lattice, and the warnings that are due before the first step."""
    kink = Kink(
        config.model, config.length, config.beta, potential=config.potential, vacua=config.vacua
    )
    force = Force(config.force, config.t_end, comm) if config.force is not None else None
    plan, cautions = defaults.resolve(config, kink, force)
    check_petsc_options(plan)
    resources.check_memory(plan, kink.model.antiperiodic, comm)
    return Problem(plan, kink, force, comm), cautions


@with_run_options
def simulate(
    *,
    comm: Comm | None = None,
    monitors: Monitor | Iterable[Monitor] = (),
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Solve the forced soliton equation. All ranks of `comm` (default: the world) call this.

    The options are those of `fsempi run`. One that is None is chosen for you, or not used, and
    `force` may be a function of t. Each monitor is called with every row of the series and stops
    the run by returning True. `progress` gets the summary so far, a few times a second, on
    rank 0. Check the result's `status`.
    """
    started, config, watchers = time.monotonic(), make_config(options), _listed(monitors)
    with job(comm) as (comm, stack):
        _check_agreement(config, comm)
        on_root(comm, lambda: check_output(config.output, config.overwrite))
        problem, cautions = prepare(config, comm)
        on_root(comm, lambda: resources.check_disk(problem.config))
        stepper = _build(problem, stack)
        stepper.equation.start()
        writer = _root_writer(
            comm,
            stack,
            lambda: RunWriter.create(problem.config, problem.kink.M0, _provenance(comm)),
        )
        recorder = Recorder(stepper.equation, writer)
        Simulation(stepper, recorder, None, cautions, started, watchers).run(progress)
        return _result(comm, writer)


def resume(
    path: str | os.PathLike[str],
    *,
    comm: Comm | None = None,
    monitors: Monitor | Iterable[Monitor] = (),
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Continue a run from its last checkpoint, on any number of ranks.

    `options` may be `t_end`, `checkpoint_every`, `max_wall`, and `force` if it was a callable.
    A run that has nothing left to do is returned as it is.
    """
    started, changes, watchers = time.monotonic(), read_options(options), _listed(monitors)
    if refused := changes.keys() - set(_RESUME_OPTIONS):
        raise InputError(f"{min(refused)} cannot change in mid-run; start a new run instead")
    with job(comm) as (comm, stack):
        stored = on_root(comm, lambda: load(path))
        t_end = changes.get("t_end", stored.config["t_end"])
        finished = stored.status == "complete" and t_end == stored.config["t_end"]
        if finished or stored.status in ("breakdown", "unstable"):
            return stored
        if t_end < stored.summary["t"]:
            raise InputError(f"the run is already at t = {stored.summary['t']:g}; raise t_end")
        if "force" in changes and stored.config.get("force") != CALLABLE_FORCE:
            raise InputError("force cannot change in mid-run; start a new run instead")
        writer = _root_writer(comm, stack, lambda: RunWriter.reopen(path))
        problem, cautions = prepare(make_config(stored.config | changes), comm)
        stepper = _build(problem, stack)
        recorder = Recorder(stepper.equation, writer)
        checkpoint = _rewind(comm, writer, problem.config)
        if checkpoint:
            recorder.load_state(checkpoint)
        else:
            stepper.equation.start()
        Simulation(stepper, recorder, checkpoint, cautions, started, watchers).run(progress)
        return _result(comm, writer)


def _listed(monitors: Any) -> list[Monitor]:
    listed = list(monitors) if isinstance(monitors, Iterable) else [monitors]
    if not all(map(callable, listed)):
        raise InputError("each monitor must be a function of one argument, the sample")
    return listed


@contextmanager
def job(comm: Comm | None) -> Iterator[tuple[Comm, ExitStack]]:
    """A private communicator, so that no message of ours can meet one of the caller's."""
    with signals.deferred(), ExitStack() as stack:
        private = world(comm).Dup()
        stack.callback(private.Free)
        with all_or_nothing(private):  # it must abort before any collective clean-up starts
            yield private, stack


def _check_agreement(config: RunConfig, comm: Comm) -> None:
    mine = config.options() | {
        "force": config.force if isinstance(config.force, str) else bool(config.force)
    }
    if comm.allreduce(mine != comm.bcast(mine)):
        raise InputError(
            "the ranks were given different options. To run one simulation on each rank, "
            "pass comm=MPI.COMM_SELF"
        )


def _provenance(comm: Comm) -> dict[str, Any]:
    versions = {f"{name}_version": version for name, version in stack_versions().items()}
    return {**versions, "ranks": comm.size, "petsc_options": shlex.join(petsc_arguments)}


def _build(problem: Problem, stack: ExitStack) -> Stepper:
    equation = make_equation(problem)
    stack.callback(equation.close)
    stepper = Stepper(equation)
    stack.callback(stepper.close)
    return stepper


def _root_writer(comm: Comm, stack: ExitStack, make: Callable[[], RunWriter]) -> RunWriter | None:
    made: list[RunWriter] = []
    on_root(comm, lambda: made.append(make()))
    if made:
        stack.callback(made[0].close)
    return made[0] if made else None


def _rewind(comm: Comm, writer: Any, config: Plan) -> dict[str, Any] | None:
    return on_root(comm, lambda: writer.rewind(config, _provenance(comm)))  # type: ignore[no-any-return]


def _result(comm: Comm, writer: Any) -> Run:
    return on_root(comm, lambda: read_run(writer.hand_over()))
