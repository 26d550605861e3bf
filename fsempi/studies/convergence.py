"""Ladders in the circle's length, the lattice spacing, the time step or the window."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fsempi.errors import InputError
from fsempi.integrators.table import INTEGRATORS
from fsempi.options import values
from fsempi.options.schema import override, read_options
from fsempi.runtime.job import check_agreement, job
from fsempi.runtime.parallel import Comm, on_root
from fsempi.simulation.entry import problem_of
from fsempi.simulation.resources import live_sites
from fsempi.studies import cautions
from fsempi.studies.ladders import LADDERS, Ladder, Member, plan_ladder, spacing_of
from fsempi.studies.summaries import Row
from fsempi.studies.sweeps import StudyProgress, run_members
from fsempi.studies.verdicts import OF_THE_OUTCOME, judge

OBSERVABLES = ("beta", "X", "H", "delta_beta", "delta_H", "phi", *OF_THE_OUTCOME)
_WORTH_SHARING = 100_000  # sites, from which one run is best given all the ranks


def converge(
    directory: str | os.PathLike[str],
    over: str,
    rungs: int | Iterable[float] = 4,
    observables: Iterable[str] | None = None,
    *,
    ranks_per_run: int | None = None,
    comm: Comm | None = None,
    progress: StudyProgress | None = None,
    pass_signals: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Run a ladder `over` length, spacing, dt or window, and find each observable's limit at t_end.

    `rungs` lists the values, or says how many to take from the run's own. Each error includes
    that of the step and of the lattice, from extra runs. It can be trusted only if the verdict
    is not "not converged"; `reason` then says what is wrong.
    """
    with job(comm, pass_signals) as (comm, _):
        own = {"directory": directory, "over": over, "rungs": rungs, "observables": observables}
        check_agreement(options | own | {"ranks_per_run": ranks_per_run}, comm)
        over, base = values.choice(*LADDERS)(over), read_options(options)
        return _study(directory, over, rungs, observables, ranks_per_run, comm, progress, base)


def _study(
    directory: str | os.PathLike[str], over: str, rungs: int | Iterable[float],
    observables: Iterable[str] | None, ranks_per_run: int | None, comm: Comm,
    progress: StudyProgress | None, base: Member,
) -> dict[str, Any]:  # fmt: skip
    if observables is None:
        observables = ("beta", "X", "phi") if over == "dt" else ("beta", "X")
    listed = [observables] if isinstance(observables, str) else observables
    names = [values.choice(*OBSERVABLES)(name) for name in listed]
    if "phi" in names and over != "dt":
        raise InputError("phi is compared site by site, so it needs a ladder over dt")
    if set(names) & set(OF_THE_OUTCOME):
        base["outcome"] = True
    problem = problem_of(base, comm)
    plan = problem.config
    if INTEGRATORS[plan.integrator].adaptive:
        raise InputError("a convergence study needs a fixed-step integrator")
    if not plan.all_kicks and {"delta_beta", "delta_H"} & set(names):
        raise InputError("this run has no kick, and so no jumps to observe")
    ladder = plan_ladder(over, rungs, problem, base, names)
    wanted = [*ladder.members(), *filter(None, [ladder.line])]
    members = list({_key(member): member for member in wanted}.values())
    sizes = {_key(member): _size(override(base, member), comm) for member in members}
    members.sort(key=lambda m: sizes[_key(m)] / m["dt"], reverse=True)  # for balance
    largest = max(sizes.values())
    base.setdefault("snapshot_every", plan.t_end)
    ranks = ranks_per_run or (comm.size if largest > _WORTH_SHARING else 1)
    rows, texts = run_members(directory, None, members, ranks, (0, 1), comm, progress, base)
    by_key = dict(zip(map(_key, members), rows, strict=True))
    for member, row in zip(members, rows, strict=True):
        row["spacing"] = spacing_of(member)

    def found(member: Member) -> Row:
        return by_key[_key(member)]

    labels = (
        f"mL = {m['length']:g}, spacing {spacing_of(m):.3g}, dt = {m['dt']:.3g}" for m in members
    )
    warned = cautions.once_each(reversed(list(zip(labels, texts, strict=True))))
    cautions.issue(warned, comm)
    done = Ladder(
        [found(rung) for rung in ladder.rungs],
        found(ladder.reference),
        {part: [found(m) for m in chain] for part, chain in ladder.checks.items()},
        ladder.line and found(ladder.line),
    )
    study = {"status": "complete", "over": over, "rungs": done.rungs, "warnings": warned}
    if failed := [row for row in rows if row["status"] != "complete"]:
        status = failed[-1]["status"]
        status = "interrupted" if status in ("pending", "running") else status
        return study | {"status": status, "message": failed[-1]["message"] or "", "observables": {}}
    verdicts = on_root(
        comm, lambda: {name: judge(name, over, done, problem, Path(directory)) for name in names}
    )
    if "phi" in names:
        for row, distance in zip(done.rungs, verdicts["phi"]["values"], strict=True):
            row["phi_final"] = distance
    return study | {"message": "", "observables": verdicts}


def _size(options: Member, comm: Comm) -> int:
    """The sites that a run will hold. Finding out also checks that it can run."""
    problem = problem_of(options, comm)
    return live_sites(problem.config, problem.kink.model) or problem.config.sites


def _key(member: Member) -> tuple[Any, ...]:
    return tuple(sorted(member.items()))
