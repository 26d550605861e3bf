"""Where X is lost, or the number of kinks changes: a scan of the bracket, then bisection."""

import math
import os
import time
from collections.abc import Callable
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsempi.equations.equation import Problem
from fsempi.errors import InputError
from fsempi.options import values
from fsempi.options.formulas.tokens import spelt_out
from fsempi.options.parameters import overridden_cautions, with_value
from fsempi.options.schema import option_name, override, parameter_named, read_options
from fsempi.runtime import signals
from fsempi.runtime.job import check_agreement, job
from fsempi.runtime.parallel import Comm, call_alone, on_root
from fsempi.simulation.entry import problem_of
from fsempi.storage.outputs import make_folder
from fsempi.studies import cautions
from fsempi.studies.farm import Farm
from fsempi.studies.ladders import finer_lattice, lattice_of
from fsempi.studies.trials import Interrupted, Trials

_PRECISION = values.Default(1e-3)
_OPTIONS = ("epsilon", "beta")
_MOST_CLOSER_POINTS = 300
_MOST_INTERVALS = 100_000


class Edge(NamedTuple):
    keeps: float
    loses: float

    @property
    def middle(self) -> float:
        return (self.keeps + self.loses) / 2

    @property
    def width(self) -> float:
        return abs(self.loses - self.keeps)


def threshold(
    bracket: tuple[float, float],
    precision: float = _PRECISION,
    *,
    over: str = "epsilon",
    on: str = "X",
    scan: int = 32,
    directory: str | os.PathLike[str] | None = None,
    ranks_per_run: int = 1,
    comm: Comm | None = None,
    progress: Callable[[float, float], None] | None = None,
    pass_signals: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """The epsilon within `bracket` at which X is first lost before t_end, and `windows` of loss.

    The bracket is tried at the ends of `scan` equal intervals, so a window narrower than one can
    be missed. Each edge is then bisected to `precision`. `uncertainty` includes the shift of
    `epsilon` on a coarser lattice with twice the step. With a `directory`, a search resumes.

    `over` may name beta, or a parameter of the formulas, instead. The result is then its `value`.
    For a parameter, the default precision scales with a bracket that is far from 1.

    With `on="kinks"`, the edges are where the number of kinks left at t_end differs from that at
    the end of the bracket that is nearer to 0.
    """
    with job(comm, pass_signals) as (comm, _):
        own = {"bracket": bracket, "precision": precision, "scan": scan, "directory": directory}
        check_agreement(
            options | own | {"over": over, "on": on, "ranks_per_run": ranks_per_run}, comm
        )
        base = read_options(options)
        parameter = parameter_named(over, base)
        over = parameter or option_name(spelt_out(str(over).strip()))
        if not parameter and over not in _OPTIONS:
            raise InputError("a search is over epsilon, beta, or a parameter of the formulas")
        base.pop("outcome", None)
        base |= {"outcome": True} if values.choice("X", "kinks")(on) == "kinks" else {}
        if len(bracket) != 2 or len(ends := sorted(set(map(values.number, bracket)))) != 2:
            raise InputError(f"the bracket must be two different values of {over}")
        precision = values.in_unit(precision, _unit_of(ends) if parameter else 1.0)
        limits = values.positive(precision), values.count(scan)
        with Farm(comm, values.count(ranks_per_run)) as farm:
            return _search(over, ends, *limits, directory, farm, comm, progress, base)


def _unit_of(ends: list[float]) -> float:
    """A parameter may have any units, and only its bracket tells of them."""
    size = max(map(abs, ends))
    return 1.0 if 0.1 < size < 100 else 10.0 ** math.floor(math.log10(size))


def _search(
    over: str, ends: list[float], precision: float, scan: int,
    directory: str | os.PathLike[str] | None, farm: Farm, comm: Comm,
    progress: Callable[[float, float], None] | None, base: dict[str, Any],
) -> dict[str, Any]:  # fmt: skip
    if precision < (finest := 1e-10 * max(over in _OPTIONS, *map(abs, ends))):
        raise InputError(
            f"precision is finer than round-off allows; ask for {10 * finest:.0e} or more"
        )
    if scan > _MOST_INTERVALS:
        raise InputError(f"scan is limited to {_MOST_INTERVALS} intervals; narrow the bracket")
    if refused := {"output", "overwrite"} & base.keys():
        raise InputError(f"{min(refused)} does not apply: the search keeps no run files")
    deadline = time.monotonic() + base.pop("max_wall", math.inf)
    overridden = overridden_cautions(base, over)
    base = override(base, {over: ends[0]}) if over in _OPTIONS else base
    problems = [problem_of(with_value(base, over, end), comm) for end in ends]
    # A function cannot be told from another, so its trials are not kept.
    folder = None if directory is None or any(map(callable, base.values())) else Path(directory)
    if folder:
        on_root(comm, lambda: make_folder(folder))
    coarse, fine = (
        Trials(farm, override(base, s), over, folder, deadline) for s in _settings(problems)
    )
    points = np.linspace(ends[0], ends[1], scan + 1).tolist()
    try:
        fine.run(points)
        fine.usual_kinks = coarse.usual_kinks = fine.outcomes[min(ends, key=abs)].kinks
        report = partial(call_alone, comm, progress) if progress and not comm.rank else None
        tried = _with_closer_scans(fine, points, precision) if "outcome" in base else points
        edges = _narrow(fine, _edges(fine, tried), precision, report)
        rough = _enclose(coarse, edges[0], ends)
        rough = rough and _narrow(coarse, [rough], precision)[0]
    except Interrupted:
        if folder:
            signals.answered()
        unknown = dict.fromkeys(("uncertainty", "lost_at"), math.nan) | _named(over, math.nan)
        return {"status": "interrupted", "over": over, **unknown, "windows": [], "warnings": []}
    found = _report(fine, tried, edges, rough, problems[-1])
    found["resolution"] = points[1] - points[0]
    found["warnings"] += overridden
    cautions.issue(found["warnings"], comm)
    lattices = [
        {name: trials.options.get(name) for name in ("sites", "spacing", "dt")}
        for trials in (fine, coarse)
    ]
    return found | {
        **lattices[0],
        "coarse": {**_named(over, rough.middle if rough else math.nan), **lattices[1]},
        "runs": len(coarse.outcomes) + len(fine.outcomes),
    }


def _named(over: str, value: float) -> dict[str, float]:
    return {"value": value} | ({over: value} if over in _OPTIONS else {})


def _settings(problems: list[Problem]) -> list[dict[str, Any]]:
    """The lattice and step that serve both ends of the bracket, and finer ones."""
    plans = [problem.config for problem in problems]
    lattice = lattice_of(min(plans, key=lambda plan: plan.lattice_spacing))
    finer, dt = finer_lattice(lattice, 1.4, problems[0]), min(plan.dt for plan in plans)
    shared = {"snapshot_every": plans[0].t_end, "force_dt": plans[0].force_dt}
    return [shared | lattice | {"dt": dt}, shared | finer | {"dt": dt / 2}]


def _edges(trials: Trials, points: list[float]) -> list[Edge]:
    """Every change of outcome, from the end that keeps X, or else from the softest kick."""
    edges = [
        Edge(b, a) if trials.loses(a) else Edge(a, b)
        for a, b in pairwise(points)
        if trials.loses(a) != trials.loses(b)
    ]
    if not edges:
        same = f"X is {'lost' if trials.loses(points[0]) else 'kept'}"
        same = same if trials.usual_kinks is None else f"{trials.usual_kinks} kink(s) are left"
        raise InputError(
            f"{same} at both {trials.over} = "
            f"{points[0]:g} and {points[-1]:g}, and at {len(points) - 2} points between; "
            "choose a bracket with one of each"
        )
    kept = [end for end in (points[0], points[-1]) if not trials.loses(end)]
    start = kept[0] if len(kept) == 1 else 0.0
    return sorted(edges, key=lambda edge: abs(edge.middle - start))


def _with_closer_scans(trials: Trials, points: list[float], precision: float) -> list[float]:
    """Narrow windows of bounces crowd beside a wide one, and bisection could end in any of them.
    So no interval is left wider than its distance from an edge."""
    most = len(points) + _MOST_CLOSER_POINTS
    while len(points) < most:
        edges = np.array([edge.middle for edge in _edges(trials, points)])
        parts = (Edge(*pair) for pair in pairwise(points))
        new = [p.middle for p in parts if p.width > max(precision, np.abs(edges - p.middle).min())]
        if not new:
            break
        trials.run(new)
        points = sorted([*points, *new])
    return points


def _halves(edge: Edge, depth: int) -> list[float]:
    """Every point that this many bisections could ask for."""
    if depth == 0:
        return []
    parts = Edge(edge.keeps, edge.middle), Edge(edge.middle, edge.loses)
    return [edge.middle, *(point for part in parts for point in _halves(part, depth - 1))]


def _narrow(
    trials: Trials,
    edges: list[Edge],
    precision: float,
    progress: Callable[[float, float], None] | None = None,
) -> list[Edge]:
    """Plain bisection, whatever the ranks: spare groups only work out its next points early."""
    while wide := [i for i, edge in enumerate(edges) if edge.width > precision]:
        if progress:
            progress(*edges[0])
        depth = max(1, int(math.log2(trials.farm.groups / len(wide) + 1)))
        trials.run(point for i in wide for point in _halves(edges[i], depth))
        for i in wide:
            while edges[i].width > precision and (middle := edges[i].middle) in trials.outcomes:
                edges[i] = edges[i]._replace(
                    **{"loses" if trials.loses(middle) else "keeps": middle}
                )
    return edges


def _enclose(trials: Trials, edge: Edge, ends: list[float]) -> Edge | None:
    """Widen `edge` until it is one on this lattice too, if that happens within the bracket."""
    while True:
        trials.run(edge)
        if trials.loses(edge.loses) and not trials.loses(edge.keeps):
            return edge
        step = 2 * (edge.loses - edge.keeps)
        keeps = edge.keeps - step * trials.loses(edge.keeps)
        loses = edge.loses + step * (not trials.loses(edge.loses))
        wider = Edge(*np.clip([keeps, loses], ends[0], ends[1]).tolist())
        if wider == edge:
            return None
        edge = wider


def _report(
    trials: Trials, points: list[float], edges: list[Edge], rough: Edge | None, problem: Problem
) -> dict[str, Any]:
    first, config = edges[0], problem.config
    tried = sorted({*points, *(end for edge in edges for end in edge)})
    stretches = [list(group) for lost, group in groupby(tried, trials.loses) if lost]
    lost_at = trials.outcomes[first.loses].lost_at or 0.0
    texts = cautions.once_each(
        (f"{trials.over} = {e:.6g}", trials.outcomes[e].warnings) for e in tried
    )
    if len(edges) > 1:
        texts.append(
            f"the outcome changes {len(edges)} times in the bracket, so there is no one threshold; "
            "see the windows"
        )
    latest = max(trials.outcomes[edge.loses].lost_at or 0.0 for edge in edges)
    sides: dict[str, Any] = {"keeps_X": first.keeps, "loses_X": first.loses, "lost_at": lost_at}
    if config.outcome:
        sides = {"on": "kinks", "before": first.keeps, "after": first.loses}
        sides |= {f"kinks_{n}": trials.outcomes[sides[n]].kinks for n in ("before", "after")}
    elif latest > problem.first_push + config.length / 2:
        texts.append(
            f"X is lost as late as t = {latest:.4g}, so returning radiation may be the cause; for "
            "a kink alone, use length = inf"
        )
    if not config.outcome and lost_at > config.t_end - 0.02 * (config.t_end - problem.first_push):
        texts.append(
            f"X is lost only just before t_end, at {lost_at:.4g}; a later t_end may move this"
        )
    if rough is None:
        texts.append("a coarser lattice has no such threshold in the bracket; refine it")
    shift = abs(first.middle - rough.middle) if rough else points[-1] - points[0]
    return {
        "status": "complete",
        "over": trials.over,
        **_named(trials.over, first.middle),
        "uncertainty": first.width / 2 + shift,
        **sides,
        "windows": [[stretch[0], stretch[-1]] for stretch in stretches],
        "warnings": texts,
        "t_end": config.t_end,
    }
