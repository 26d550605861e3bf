"""From a finished ladder to one observable's limit, its error bar, and whether to trust that."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fsempi.equations.equation import Problem
from fsempi.integrators.table import INTEGRATORS
from fsempi.results.reader import load_run
from fsempi.simulation.watch import CHASED
from fsempi.studies.extrapolation import fit_ladder
from fsempi.studies.ladders import Ladder, clear_length
from fsempi.studies.summaries import Row
from fsempi.theory.kinks.model import Model

_LARGEST_BAR = 1e-3  # beyond this the runs are too far apart for their differences to be a guide
_REMEDIES = {
    "dt": "use a smaller dt", "spacing": "use more sites", "window": "use a larger window",
    "averaging": "double t_end",
}  # fmt: skip
OF_THE_OUTCOME = ("kinks_final", "late_velocity", "wobble", "radiated_energy", "quanta", "bounces")


def _field_gap(folder: Path, first: Row, second: Row) -> float:
    """The largest difference in the final phi, at the same places."""
    a, b = (load_run(folder / row["file"]).snapshot() for row in (first, second))
    # Once X is lost, each run's origin stays wherever that happened to it.
    lost = first["X_lost_at"] is not None or second["X_lost_at"] is not None
    if not lost and np.array_equal(a.sigma, b.sigma):
        return float(np.abs(a.phi - b.phi).max())
    return float(np.abs(a.phi - b.comoving(a.sigma + lost * (a.origin - b.origin))).max())


def _unit(observable: str, model: Model) -> float:
    """A size below which an observable's errors are no longer judged relative to its value."""
    energy = model.unit_field**2 / model.unit_length
    units = {"X": model.unit_length, "phi": model.unit_field, "H": energy, "delta_H": energy}
    units |= {"wobble": model.unit_field, "radiated_energy": energy, "quanta": model.unit_field**2}
    return units.get(observable, 1.0)


def judge(name: str, over: str, ladder: Ladder, problem: Problem, folder: Path) -> dict[str, Any]:
    column = name if name.startswith("delta") or name in OF_THE_OUTCOME else f"{name}_final"
    if name == "bounces":
        for row in (*ladder.members(), *filter(None, [ladder.line])):
            row[name] = math.nan if row[name] is None else row[name]

    def gaps(rows: Sequence[Row]) -> list[float]:
        if name == "phi":
            return [_field_gap(folder, a, b) for a, b in pairwise(rows)]
        return [abs(b[column] - a[column]) for a, b in pairwise(rows)]

    rungs, top = ladder.rungs, ladder.rungs[-1]
    if name == "phi":  # each rung's distance from the last
        steps = gaps(rungs)
        results = [math.fsum(steps[i:]) for i in range(len(rungs))]
    else:
        results = [row[column] for row in rungs]
    model = problem.kink.model
    size, extent = max(_unit(name, model), abs(results[-1])), top["sites"] * top["spacing"]
    round_off = (
        1e-13 * size * math.sqrt(max(top["t_final"] / top["dt"], extent / model.unit_length))
    )
    scales: dict[str, Any] = {"spacing": lambda a: math.pi / a, "dt": lambda dt: -math.log(dt)}
    scale = [scales.get(over, float)(row[over]) for row in rungs]
    chains = {part: gaps(chain) for part, chain in ladder.checks.items()}
    # Each refinement at least halves an error, and the second guards against a lucky first.
    errors = {part: 2 * sum(chain) for part, chain in chains.items()}
    order = INTEGRATORS[problem.config.integrator].order if over == "dt" else None
    noise = errors["spacing"] if over in ("length", "window") else 0.0
    if name == "late_velocity":  # the mean over a finite time is not quite the final velocity
        errors["averaging"] = top["late_velocity_error"]
        noise += errors["averaging"] / 100  # each run is looked at at times of its own
    fit = fit_ladder(scale, results, order, round_off, noise, size)
    doubts = _doubts_of_the_runs(name, ladder, problem)
    if over != "length":
        errors[over] = max(fit.error, errors.get(over, 0.0) + abs(fit.limit - results[-1]))
        doubts += ["the rungs have not settled; extend the ladder"] * (
            fit.verdict == "not converged"
        )
    elif top["length"] >= (clear := clear_length(problem, name)):
        errors[over] = 2 * gaps([top, ladder.reference])[0] + round_off
    else:
        errors[over] = fit.error
        enough = model.unit_length * math.ceil(clear / model.unit_length + 20)
        doubts.append(
            f"radiation can go round even the top rung; it takes mL = {enough:.12g}, or "
            "a ladder over dt with length = inf"
        )
    total = sum(errors.values())
    for part, chain in chains.items():
        if len(chain) > 1 and chain[1] > max(
            0.7 * chain[0], round_off, (total - errors[part]) / 20
        ):
            doubts.append(f"the error from {part} does not fall as it should; {_REMEDIES[part]}")
    weighed = errors | {"averaging": errors.get("averaging", 0.0) / 10}  # it holds up to 1e-2
    if not sum(weighed.values()) < _LARGEST_BAR * size:
        worst = max(weighed, key=lambda part: weighed[part])
        remedy = _REMEDIES.get(worst, "extend the ladder")
        doubts.append(f"the error from {worst} is too large to be measured well; {remedy}")
    verdict = "not converged" if doubts else "round-off" if total < 4 * round_off else "converged"
    return {
        "values": results,
        "differences": [b - a for a, b in pairwise(results)],
        "order" if over == "dt" else "rate": fit.rate,
        "limit": fit.limit,
        "error": total,
        "errors": errors,
        **({"infinite_line": ladder.line[column]} if ladder.line else {}),
        "verdict": verdict,
        "reason": doubts[0] if doubts else "",
    }


def _doubts_of_the_runs(name: str, ladder: Ladder, problem: Problem) -> list[str]:
    doubts, runs = [], ladder.members()
    lost = [row["X_lost_at"] for row in runs if row["X_lost_at"] is not None]
    if lost and name in ("beta", "X"):
        where = "" if len(lost) == len(runs) else " in some of the runs"
        doubts.append(
            f"X was lost at t = {lost[-1]:.6g}{where}, and {name} has no value after that"
        )
    if name in OF_THE_OUTCOME:
        if any(math.isnan(row[name]) for row in runs):
            doubts.append(f"{name} has no value in some of the runs; see their outcomes")
        if len({row["kinks_final"] for row in runs}) > 1:
            doubts.append("the runs end with different numbers of kinks; refine them")
        if not all(row["settled"] for row in runs):
            doubts.append("the outcome is not settled by t_end; run for longer, on the line")
    # Steps that all miss a force agree with one another perfectly.
    if "force varies too fast" in min(runs, key=lambda row: row["dt"])["warnings"]:
        doubts.append("no step that was tried resolves the force; leave dt out")
    # So do windows that have all lost the same waves.
    if any(CHASED in row["warnings"] for row in runs):
        doubts.append(f"{CHASED}; use no window")
    # So do steps that all end at the next kick, or at t_end.
    config, finest = problem.config, min(row["dt"] for row in runs)
    switches = problem.force.switches if problem.force else ()
    stops = np.diff(sorted([0.0, *(k.time for k in config.all_kicks), *switches, config.t_end]))
    short = stops[stops < 4 * finest * (1 - 1e-9)]
    if short.size > 3 or short.sum() > config.t_end / 4:
        doubts.append(
            "kicks, switches or t_end cut the steps shorter than dt does; use a smaller dt"
        )
    if "-snes_" in (config.petsc_options or ""):
        doubts.append("the error that your -snes_ options leave is not measured; drop them")
    return doubts
