"""Runs over a grid or a list of options, into one folder with one table."""

import fcntl
import itertools
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fsempi.errors import FsempiWarning, InputError
from fsempi.options import values
from fsempi.options.catalogue import KEEP
from fsempi.options.parameters import VARIABLES, overridden_cautions
from fsempi.options.schema import (
    RunConfig,
    option_name,
    parameter_named,
    read_options,
)
from fsempi.runtime import signals
from fsempi.runtime.job import check_agreement, job
from fsempi.runtime.parallel import Comm, call_alone, on_root
from fsempi.storage.outputs import make_folder
from fsempi.studies import cautions
from fsempi.studies.farm import Farm
from fsempi.studies.members import Members, member_config, with_released_names
from fsempi.studies.summaries import Row
from fsempi.studies.table import write_table

StudyProgress = Callable[[int, int], None]
_MOST_MEMBERS = 1_000_000


def sweep(
    directory: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    members: Iterable[Mapping[str, Any]] | None = None,
    *,
    keep: str = "fields",
    ranks_per_run: int = 1,
    part: tuple[int, int] = (0, 1),
    comm: Comm | None = None,
    progress: StudyProgress | None = None,
    pass_signals: bool = False,
    **options: Any,
) -> list[Row]:
    """Run `options` with each of `members` laid over it, at each point of the grid `vary`.

    Returns the rows of `directory`/sweep.csv. Finished members are skipped and interrupted ones
    resumed. `part` = (i, n) runs every n-th member from the i-th, for job arrays. `max_wall`
    limits the whole sweep. The runs' warnings are passed on, once for each kind.

    `keep` is what each member stores: "fields", a whole result file; "series", one with fields at
    the first and last times only; or "summary", its row alone.
    """
    with job(comm, pass_signals) as (comm, _):
        own = {"directory": directory, "vary": vary, "members": members, "part": part}
        check_agreement(options | own | {"ranks_per_run": ranks_per_run, "keep": keep}, comm)
        rows, texts = run_members(
            directory, vary, members, ranks_per_run, part, comm, progress, options, keep
        )
        given = read_options(options)
        for key in vary or ():
            name = str(key) if key in given.get("parameters", ()) else option_name(key)
            cautions.issue(overridden_cautions(given, name), comm)
        labels = (row["file"] or f"member {i}" for i, row in enumerate(rows, 1))
        cautions.issue(cautions.once_each(zip(labels, texts, strict=True)), comm)
        return rows


def run_members(
    directory: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None,
    members: Iterable[Mapping[str, Any]] | None,
    ranks_per_run: int,
    part: tuple[int, int],
    comm: Comm,
    progress: StudyProgress | None,
    options: Mapping[str, Any],
    keep: str = "fields",
) -> tuple[list[Row], list[list[str]]]:
    """The rows of a sweep, and each one's warnings."""
    base, folder, keep = read_options(options), Path(directory), values.choice(*KEEP)(keep)
    deadline = time.monotonic() + base.pop("max_wall", math.inf)
    changes = _expand(base, vary or {}, [{}] if members is None else list(members))
    configs = [member_config(base, change, folder, keep) for change in changes]
    if not 0 <= part[0] < part[1]:
        raise InputError(f"there is no part {part[0]} of {part[1]}; count from 0")
    if keep == "fields":
        configs = on_root(comm, lambda: with_released_names(configs, folder))
    # Two members that are the same run share a file, and must not both write it.
    distinct = list({config.output: config for config in configs}.values())
    mine = distinct[part[0] :: part[1]]
    parts = {config.output: i % part[1] for i, config in enumerate(distinct)}
    with Farm(comm, values.count(ranks_per_run)) as farm:
        on_root(comm, lambda: make_folder(folder))

        def tick(summary: object = None) -> None:
            farm.poll()
            if progress and comm.rank == 0:
                call_alone(comm, progress, farm.taken, len(mine))

        runner = Members(folder, keep, farm, tick)
        logged = on_root(comm, runner.read_log)
        mine = [config for config in mine if Path(str(config.output)).name not in logged]

        def work(config: RunConfig) -> Row | None:
            tick()
            return runner.run(config, farm.group.bcast(deadline - time.monotonic()))

        def tabulate() -> tuple[list[Row], list[list[str]]]:
            with open(folder / ".lock", "w") as lock:
                with suppress(
                    OSError
                ):  # in turn, the last task of an array sees all the others' runs
                    fcntl.flock(lock, fcntl.LOCK_EX)
                runner.read_log()
                found = [known.get(config.output) or runner.look_up(config) for config in configs]
                rows = write_table(folder, changes, configs, found, keep != "summary")
            return rows, [summary.get("warnings", []) for summary in found]

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FsempiWarning)  # they go into the table
            done = zip(mine, farm.map(work, mine), strict=True)
        # What another job was running may have finished since.
        known = {c.output: row for c, row in done if row and row["status"] != "running"}
        rows, texts = on_root(comm, tabulate)
    for row, config in zip(rows, configs, strict=True):
        row["part"] = parts[config.output]
    if any(row["part"] == part[0] and row["status"] in ("interrupted", "pending") for row in rows):
        signals.answered()
    return rows, texts


def _expand(
    base: Row, vary: Mapping[str, Iterable[Any]], members: Sequence[Mapping[str, Any]]
) -> list[Row]:
    axes = {}
    for key, axis in vary.items():
        if isinstance(axis, str) or not isinstance(axis, Iterable):
            raise InputError(f"vary: {key} needs a list of values, got {axis!r}")
        axes[key] = list(axis)
    size = len(members) * math.prod(map(len, axes.values()))
    if not 0 < size <= _MOST_MEMBERS:
        raise InputError(f"the sweep has {size} members; give between 1 and {_MOST_MEMBERS}")
    members = list(map(read_options, members))
    formulas = [read_options({k: v}) for k in axes if option_name(k) in VARIABLES for v in axes[k]]
    parameters = {key: parameter_named(key, base, *members, *formulas) for key in axes}
    taken = {name for member in members for name in (*member, *member.get("parameters", ()))}
    if both := taken & {parameters[key] or option_name(key) for key in axes}:
        raise InputError(f"{min(both)} is both varied and set by the members; keep one")

    def change(member: Mapping[str, Any], point: tuple[Any, ...]) -> Row:
        pairs = list(zip(axes, point, strict=True))
        options = {**member, **{key: value for key, value in pairs if not parameters[key]}}
        if named := {key: value for key, value in pairs if parameters[key]}:
            options["parameters"] = member.get("parameters", {}) | named
        return read_options(options)

    return [change(m, point) for m in members for point in itertools.product(*axes.values())]
