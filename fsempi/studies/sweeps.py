"""Runs over a grid or a list of options, into one folder with one table."""

import fcntl
import itertools
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fsempi.errors import DamagedError, FsempiError, FsempiWarning, InputError
from fsempi.options import values
from fsempi.options.parameters import VARIABLES
from fsempi.options.schema import (
    OPTIONS,
    RunConfig,
    option_name,
    override,
    parameter_named,
    read_options,
)
from fsempi.options.toml_files import digest
from fsempi.results.reader import load_attributes, load_summary, stored_method
from fsempi.runtime import signals
from fsempi.runtime.job import check_agreement, job
from fsempi.runtime.parallel import MPI, Comm, call_alone, on_root
from fsempi.simulation.entry import configure, prepare, resume, simulate
from fsempi.storage.outputs import make_folder, new_file, write_csv
from fsempi.studies import cautions
from fsempi.studies.farm import Farm

Row = dict[str, Any]
StudyProgress = Callable[[int, int], None]
TABLE = "sweep.csv"
_MOST_MEMBERS = 1_000_000
_COLUMNS = (
    *("status", "t", "X", "beta", "P", "H", "M0", "P_i", "P_f", "H_i", "H_f", "delta_beta"),
    *("delta_H", "energy_error", "X_lost_at", "sites", "dt", "wall_time", "file", "message"),
    "warnings",
)
# The state at the end; the option `beta` is the velocity at the start.
_RENAMED = {name: f"{name}_final" for name in ("t", "X", "beta", "P", "H")}


def sweep(
    directory: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    members: Iterable[Mapping[str, Any]] | None = None,
    *,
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
    """
    with job(comm, pass_signals) as (comm, _):
        own = {"directory": directory, "vary": vary, "members": members, "part": part}
        check_agreement(options | own | {"ranks_per_run": ranks_per_run}, comm)
        rows, texts = run_members(
            directory, vary, members, ranks_per_run, part, comm, progress, options
        )
        labels = (row["file"] for row in rows)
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
) -> tuple[list[Row], list[list[str]]]:
    """The rows of a sweep, and each one's warnings."""
    base, folder = read_options(options), Path(directory)
    deadline = time.monotonic() + base.pop("max_wall", math.inf)
    changes = _expand(base, vary or {}, [{}] if members is None else list(members))
    configs = [_member_config(base, change, folder) for change in changes]
    if not 0 <= part[0] < part[1]:
        raise InputError(f"there is no part {part[0]} of {part[1]}; count from 0")
    configs = on_root(comm, lambda: _with_released_names(configs, folder))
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

        def work(config: RunConfig) -> Row | None:
            tick()
            return _run_member(config, farm, farm.group.bcast(deadline - time.monotonic()), tick)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FsempiWarning)  # they go into the table
            known = dict(zip((config.output for config in mine), farm.map(work, mine), strict=True))
        rows, texts = on_root(comm, lambda: _tabulate(folder, changes, configs, known))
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


def _member_config(base: Row, change: Row, folder: Path) -> RunConfig:
    options = override(base, change)
    if refused := {"output", "overwrite", "max_wall"} & options.keys():
        raise InputError(
            f"{min(refused)} does not apply to a study's runs, which it names and keeps"
        )
    if callable(options.get("force")):
        raise InputError("a study cannot tell one Python force from another; give a formula")
    # The name follows from the options, so a changed sweep can never pick up a stale file.
    config = configure(options)
    return replace(config, output=str(folder / f"run-{digest(config)}.h5"))


def _with_released_names(configs: list[RunConfig], folder: Path) -> list[RunConfig]:
    """Release 1.0.0 always chose the fft derivative, and put that into a member's name."""
    present = set(os.listdir(folder)) if os.access(folder, os.R_OK) and folder.is_dir() else set()

    def named(config: RunConfig) -> RunConfig:
        if present and not config.derivative and Path(str(config.output)).name not in present:
            released = replace(config, derivative="fft")
            if (name := f"run-{digest(released)}.h5") in present:
                return replace(config, output=str(folder / name))
        return config

    return list(map(named, configs))


def _run_member(
    config: RunConfig, farm: Farm, time_left: float, tick: Callable[[Any], None]
) -> Row | None:
    path, shared = str(config.output), {"comm": farm.group, "progress": tick}
    limit = {"max_wall": time_left} if time_left < math.inf else {}
    settings: dict[str, Any] = shared | limit
    if time_left <= 0:
        return None
    try:
        stored = on_root(farm.group, lambda: _stored_summary(config))
        if stored and stored["status"] != "interrupted":
            return stored
        if stored:
            run = resume(path, checkpoint_every=config.checkpoint_every, **settings)
        else:
            run = simulate(**config.options(), **settings)
    except DamagedError:
        if not on_root(farm.group, lambda: _set_aside(path)):
            return {"status": "error", "message": f"{path} is damaged; move it away"}
        return _run_member(config, farm, time_left, tick)
    except FsempiError as error:
        return {"status": "error", "message": str(error)}
    if run.status == "interrupted":
        farm.stop()
    return run.summary


def _set_aside(path: str) -> bool:
    """Short runs are not forced onto the disk, so a node's crash can leave one empty."""
    try:
        os.replace(path, f"{path}.damaged")
    except OSError:
        return False
    return True


def _stored_summary(config: RunConfig) -> Row | None:
    path = str(config.output)
    if not os.path.exists(path):
        return None
    summary, attributes = load_summary(path), load_attributes(path)
    # Release 1.0.0 left the method out of the file's name.
    if (method := stored_method(attributes)) != config.petsc_options:
        raise InputError(f"{path} was run with the PETSc options {method}; move it away")
    return summary


def _look_up(config: RunConfig) -> Row:
    """A member that this job did not run."""
    try:
        if stored := _stored_summary(config):
            return stored
        prepare(config, MPI.COMM_SELF)
    except DamagedError:
        pass
    except InputError as error:
        return {"status": "error", "message": str(error)}
    return {"status": "pending"}


def _tabulate(
    folder: Path, changes: list[Row], configs: list[RunConfig], known: Mapping[Any, Row | None]
) -> tuple[list[Row], list[list[str]]]:
    varied = list(dict.fromkeys(name for change in changes for name in change))
    named = list(dict.fromkeys(name for change in changes for name in change.get("parameters", ())))
    with open(folder / ".lock", "w") as lock:
        with suppress(OSError):  # in turn, the last task of an array sees all the others' runs
            fcntl.flock(lock, fcntl.LOCK_EX)
        # What another job was running may have finished since.
        settled = {path: row for path, row in known.items() if row and row["status"] != "running"}
        summaries = [settled.get(config.output) or _look_up(config) for config in configs]
        rows = [
            _row(c, varied, named, summary) for c, summary in zip(configs, summaries, strict=True)
        ]
        with new_file(str(folder / TABLE), overwrite=True) as draft, open(draft, "w") as file:
            write_csv(file, list(rows[0]), (list(row.values()) for row in rows))
    return rows, [summary.get("warnings", []) for summary in summaries]


def _row(config: RunConfig, varied: list[str], parameters: list[str], summary: Row) -> Row:
    found = (summary.get("kicks") or [{}])[0] | summary
    found["warnings"] = "; ".join(summary.get("warnings", ()))
    found["file"] = os.path.basename(str(config.output)) if "t" in summary else None
    row = {name: _cell(getattr(config, name)) for name in varied if name != "parameters"}
    for name in parameters:
        is_taken = name in (*_COLUMNS, *_RENAMED.values(), *OPTIONS, "part")
        row[f"parameter_{name}" if is_taken else name] = (config.parameters or {}).get(name)
    for name in _COLUMNS:
        row[_RENAMED.get(name, name)] = found.get(
            name, row.get(name) if name in ("sites", "dt") else None
        )
    return row


def _cell(value: Any) -> Any:
    return (
        str([list(v) if isinstance(v, tuple) else v for v in value])
        if isinstance(value, tuple)
        else value
    )
