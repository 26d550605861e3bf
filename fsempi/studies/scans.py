"""Boundary value problems along a line of epsilon or beta, each starting from the last."""

import hashlib
import math
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from fsempi.boundary.entry import boundary_problem, solve_from
from fsempi.boundary.search import Progress
from fsempi.errors import InputError
from fsempi.options.boundary import READABLE, stored_options
from fsempi.options.parameters import overridden_cautions, parameters_used, with_value
from fsempi.options.schema import read_options
from fsempi.results.reader import load
from fsempi.runtime.job import check_agreement, job
from fsempi.runtime.parallel import Comm, on_root
from fsempi.storage.outputs import make_folder, new_file, write_csv
from fsempi.studies import cautions
from fsempi.studies.summaries import Row

TABLE = "bvp.csv"
_COLUMNS = (
    "status", "W", "W_imag", "error", "beta_before", "beta_after", "residual", "epsilon_reached",
    "sites", "nodes", "half_time", "wall_time", "file", "message",
)  # fmt: skip


def scan_bvp(
    directory: str | os.PathLike[str],
    over: str,
    points: Iterable[float],
    *,
    comm: Comm | None = None,
    progress: Progress | None = None,
    pass_signals: bool = False,
    **options: Any,
) -> list[Row]:
    """Solve the boundary value problem at each of these values of epsilon, beta or a parameter.

    Returns the rows of `directory`/bvp.csv. Each solution is kept in that folder, and is not
    solved again. `max_wall` limits the whole scan.
    """
    with job(comm, pass_signals) as (comm, _):
        listed = list(points)
        check_agreement(options | {"directory": directory, "over": over, "points": listed}, comm)
        return _scan(Path(directory), over, listed, comm, progress, read_options(options, READABLE))


def _scan(
    folder: Path, over: str, points: list[float], comm: Comm, progress: Progress | None, base: Row
) -> list[Row]:
    if over not in ("epsilon", "beta") and over not in parameters_used(base):
        raise InputError(
            f"a scan is over epsilon, beta or a parameter of the potential, not {over}"
        )
    if over in READABLE and over in parameters_used(base):
        raise InputError(f"{over} is both an option and a parameter; rename the parameter")
    if over in (*_COLUMNS, "warnings"):
        raise InputError(f"{over} is a column of the scan's table; rename the parameter")
    if refused := {"output", "overwrite"} & base.keys():
        raise InputError(f"{min(refused)} does not apply to a scan, which fills a directory")
    deadline = time.monotonic() + base.pop("max_wall", math.inf)
    problems = [_named(boundary_problem(with_value(base, over, point)), folder) for point in points]
    if not problems:
        raise InputError(f"give at least one value of {over}")
    cautions.issue(overridden_cautions(base, over), comm)
    on_root(comm, lambda: make_folder(folder))
    summaries, neighbour = on_root(comm, lambda: list(map(_solved_before, problems))), None
    for i, problem in enumerate(problems):
        if summaries[i]["status"] == "pending":
            report = progress and partial(_within, progress, i, len(problems))
            solution, neighbour = solve_from(neighbour, problem, comm, deadline, report)
            neighbour = neighbour if over in ("epsilon", "beta") else None  # it is another model's
            summaries[i] = solution.summary | {"file": Path(problem["output"]).name}
        rows = on_root(comm, partial(_tabulate, folder, over, problems, summaries))
        if summaries[i]["status"] == "interrupted":
            break
    labels = (f"{over} = {_value(problem, over):g}" for problem in problems)
    texts = ([*s.get("warnings", ()), *filter(None, [s.get("message")])] for s in summaries)
    cautions.issue(cautions.once_each(zip(labels, texts, strict=True)), comm)
    return rows


def _value(problem: Mapping[str, Any], over: str) -> float:
    return float(problem[over] if over in ("epsilon", "beta") else problem["parameters"][over])


def _within(progress: Progress, index: int, count: int, fraction: float, text: str) -> None:
    progress((index + fraction) / count, f"{index + 1} of {count}: {text}")


def _named(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    digest = hashlib.sha256(tomli_w.dumps(stored_options(options)).encode()).hexdigest()
    return options | {"output": str(folder / f"bvp-{digest[:12]}.h5"), "overwrite": True}


def _solved_before(problem: Mapping[str, Any]) -> Row:
    with suppress(InputError):
        if (summary := load(problem["output"]).summary)["status"] != "interrupted":
            return dict(summary, file=Path(problem["output"]).name)
    return {"status": "pending"}


def _tabulate(
    folder: Path, over: str, problems: list[dict[str, Any]], summaries: list[Row]
) -> list[Row]:
    rows = [
        {"epsilon": problem["epsilon"], "beta": problem["beta"], over: _value(problem, over)}
        | {name: summary.get(name) for name in _COLUMNS}
        | {"warnings": "; ".join(summary.get("warnings", ()))}
        for problem, summary in zip(problems, summaries, strict=True)
    ]
    with new_file(str(folder / TABLE), overwrite=True) as draft, open(draft, "w") as file:
        write_csv(file, list(rows[0]), (list(row.values()) for row in rows))
    return rows
