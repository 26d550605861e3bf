"""Ladders in the circle's length, the lattice spacing or the time step."""

import math
import os
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from fsempi.errors import InputError
from fsempi.integrators.table import INTEGRATORS
from fsempi.lattice.lattice import pieces
from fsempi.lattice.layout import fast_site_count
from fsempi.options import values
from fsempi.options.schema import Plan, make_config, read_options
from fsempi.results.reader import load
from fsempi.runtime.parallel import MPI, Comm, on_root, world
from fsempi.simulation.entry import prepare
from fsempi.studies.extrapolation import fit_ladder
from fsempi.studies.sweeps import Row, StudyProgress, sweep

LADDERS = ("length", "spacing", "dt")
OBSERVABLES = ("beta", "X", "H", "delta_beta", "delta_H", "phi")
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
    **options: Any,
) -> dict[str, Any]:
    """Run a ladder `over` length, spacing or dt, and estimate each observable's limit at t_end.

    `rungs` lists the values, or says how many to take from the run's own. Each error includes
    that of the step and of the lattice where the ladder leaves them fixed, from extra runs.
    """
    over, base, comm = values.choice(*LADDERS)(over), read_options(options), world(comm)
    if observables is None:
        observables = ("beta", "X", "phi") if over == "dt" else ("beta", "X")
    listed = [observables] if isinstance(observables, str) else observables
    names = [values.choice(*OBSERVABLES)(name) for name in listed]
    if "phi" in names and over != "dt":
        raise InputError("phi is compared site by site, so it needs a ladder over dt")
    problem, _ = prepare(make_config(base), MPI.COMM_SELF)
    plan, antiperiodic = problem.config, problem.kink.model.antiperiodic
    if INTEGRATORS[plan.integrator].adaptive:
        raise InputError("a convergence study needs a fixed-step integrator")
    if not plan.all_kicks and {"delta_beta", "delta_H"} & set(names):
        raise InputError("this run has no kick, and so no jumps to observe")
    ladder = _ladder(over, _values(over, rungs, plan), plan, base, antiperiodic)
    reference, checks = _checks(over, ladder, plan, antiperiodic)
    members = [*ladder, *checks.values()]
    for member in members:
        prepare(make_config(base | member), MPI.COMM_SELF)
    largest = max(member["sites"] for member in members)
    base.setdefault("snapshot_every", plan.t_end)
    rows = sweep(
        directory,
        members=members[::-1],  # the longest runs first, for balance
        ranks_per_run=ranks_per_run or (comm.size if largest > _WORTH_SHARING else 1),
        comm=comm,
        progress=progress,
        **base,
    )[::-1]
    study: dict[str, Any] = {"status": "complete", "over": over, "rungs": rows[: len(ladder)]}
    for row in study["rungs"]:
        row["spacing"] = row["length"] / row["sites"]
    if failed := [row for row in rows if row["status"] != "complete"]:
        status = (
            "interrupted" if failed[0]["status"] in ("pending", "running") else failed[0]["status"]
        )
        return study | {"status": status, "message": failed[0]["message"] or "", "observables": {}}
    extra = dict(zip(checks, rows[len(ladder) :], strict=True))
    if "phi" in names:
        distances = on_root(comm, lambda: _field_distances(Path(directory), study["rungs"]))
        for row, distance in zip(study["rungs"], distances, strict=True):
            row["phi_final"] = distance
    order = INTEGRATORS[plan.integrator].order if over == "dt" else None
    fits = {
        name: _analyse(
            name, over, order, study["rungs"], rows[reference], {} if name == "phi" else extra
        )
        for name in names
    }
    return study | {"message": "", "observables": fits}


def _values(over: str, rungs: int | Iterable[float], plan: Plan) -> list[float]:
    if isinstance(rungs, Iterable):
        chosen = sorted(map(values.positive, rungs), reverse=over != "length")
    else:
        start, ratio = {
            "length": (plan.length, 2.0),
            "spacing": (plan.length / plan.sites, 0.75),
            "dt": (plan.dt, 0.5),
        }[over]
        chosen = [start * ratio**i for i in range(min(values.count(rungs), 64))]
    if len(chosen) < 3:
        raise InputError("a ladder needs at least three rungs to show a rate")
    return chosen


def _ladder(over: str, chosen: list[float], plan: Plan, base: Row, antiperiodic: bool) -> list[Row]:
    def sites(length: float, spacing: float, exactly: bool) -> int:
        wanted = length / spacing
        if not exactly:
            return fast_site_count(math.ceil(wanted - 1e-6), antiperiodic)
        return 2 * round((wanted - (not antiperiodic)) / 2) + (not antiperiodic)

    spacing = plan.length / plan.sites
    if over == "length":
        # An odd count cannot double, so a periodic ladder's spacing is only nearly fixed.
        exactly = antiperiodic or "sites" in base
        ladder = [{"length": L, "sites": sites(L, spacing, exactly), "dt": plan.dt} for L in chosen]
    elif over == "dt":
        ladder = [{"length": plan.length, "sites": plan.sites, "dt": dt} for dt in chosen]
    else:
        counts = [sites(plan.length, a, exactly=True) for a in chosen]
        dt = prepare(make_config(base | {"sites": counts[-1]}), MPI.COMM_SELF)[0].config.dt
        ladder = [{"length": plan.length, "sites": count, "dt": dt} for count in counts]
    if any(first == second for first, second in pairwise(ladder)):
        raise InputError("two rungs of the ladder are the same run; space them further apart")
    return ladder


def _checks(
    over: str, ladder: Sequence[Row], plan: Plan, antiperiodic: bool
) -> tuple[int, dict[str, Row]]:
    """One rung, and its refinements in what the ladder holds fixed."""
    reference = len(ladder) - 1
    if over == "length":  # once the radiation has room, a longer circle has the same errors
        roomy = [i for i, rung in enumerate(ladder) if rung["length"] > 2 * plan.t_end + 20]
        reference = min(
            roomy,
            default=reference,
            key=lambda i: ladder[i]["sites"] / ladder[i]["length"] + 1e-9 * i,
        )
    rung, checks = ladder[reference], {}
    if over != "dt":
        rung = checks["dt"] = rung | {"dt": rung["dt"] / 2}
    if over != "spacing":
        finer = fast_site_count(math.ceil(1.4 * rung["sites"]), antiperiodic)
        checks["spacing"] = rung | {"sites": finer}
    return reference, checks


def _field_distances(folder: Path, rungs: list[Row]) -> list[float]:
    """From each rung's final phi to the last one's, as a sum of the largest changes on a site."""
    fields = [load(folder / rung["file"]).phi for rung in rungs]
    windows = [slice(piece.start, piece.stop) for piece in pieces(rungs[0]["sites"])]
    gaps = [
        max(float(abs(a[-1, w] - b[-1, w]).max()) for w in windows) for a, b in pairwise(fields)
    ]
    return [math.fsum(gaps[i:]) for i in range(len(rungs))]


def _analyse(
    name: str,
    over: str,
    order: int | None,
    rungs: list[Row],
    reference: Row,
    checks: dict[str, Row],
) -> dict[str, Any]:
    column = name if name.startswith("delta") else f"{name}_final"
    results = [row[column] for row in rungs]
    refined = [reference[column], *(row[column] for row in checks.values())]
    # Halving dt removes at least three quarters of its error, and a finer lattice more.
    errors = {
        check: 2 * abs(b - a) for check, (a, b) in zip(checks, pairwise(refined), strict=True)
    }
    scale = [
        {"length": row["length"], "spacing": math.pi / row["spacing"], "dt": -math.log(row["dt"])}[
            over
        ]
        for row in rungs
    ]
    steps = rungs[-1]["t_final"] / rungs[-1]["dt"]
    round_off = 1e-13 * max(1.0, abs(results[-1])) * math.sqrt(max(steps, rungs[-1]["length"]))
    varies = over == "length" and len({round(row["spacing"], 12) for row in rungs}) > 1
    fit = fit_ladder(scale, results, order, round_off, errors["spacing"] if varies else 0.0)
    errors[over] = fit.error
    return {
        "values": results,
        "differences": [b - a for a, b in pairwise(results)],
        "order" if over == "dt" else "rate": fit.rate,
        "limit": fit.limit,
        "error": sum(errors.values()),
        "errors": errors,
        "verdict": fit.verdict,
    }
