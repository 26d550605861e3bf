"""The runs of a convergence study: its rungs, and the finer runs that check them."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from fsempi.equations.equation import Problem
from fsempi.errors import InputError
from fsempi.integrators.table import INTEGRATORS
from fsempi.lattice.fourier.layout import fast_site_count
from fsempi.options import values
from fsempi.options.schema import Plan, override
from fsempi.simulation.defaults import longest_safe_step
from fsempi.simulation.entry import problem_of

LADDERS = ("length", "spacing", "dt", "window")
Member = dict[str, Any]


def spacing_of(member: Member) -> float:
    return float(member.get("spacing") or member["length"] / member["sites"])


def lattice_of(plan: Plan) -> Member:
    return {"sites": plan.sites} if plan.sites else {"spacing": plan.spacing}


def finer_lattice(member: Member, factor: float, problem: Problem) -> Member:
    if "sites" not in member:
        return {"spacing": member["spacing"] / factor}
    wanted = math.ceil(factor * member["sites"])
    return {"sites": fast_site_count(wanted, problem.kink.model.antiperiodic)}


class Ladder(NamedTuple):
    """`reference` is the run that `checks` refine. Each check is a chain of ever finer runs."""

    rungs: list[Member]
    reference: Member
    checks: dict[str, list[Member]]
    line: Member | None  # set beside a ladder over length

    def members(self) -> list[Member]:
        return [*self.rungs, self.reference, *(m for chain in self.checks.values() for m in chain)]


def clear_length(problem: Problem, observable: str) -> float:
    """The mL beyond which radiation cannot go round the circle before this is measured."""
    config = problem.config
    measured = config.all_kicks[0].time if observable.startswith("delta") else config.t_end
    return 2 * max(measured - problem.first_push + config.extent, 0.0)


def plan_ladder(
    over: str, rungs: int | Iterable[float], problem: Problem, base: Member, names: list[str]
) -> Ladder:
    ladder = _rungs(over, _values(over, rungs, problem), problem, base)
    reference = _roomy(ladder, problem, names) if over == "length" else ladder[-1]
    checks, rung = {}, reference
    if over != "dt":
        checks["dt"] = [reference | {"dt": reference["dt"] / n} for n in (1, 2, 4)]
    elif ladder[-2]["dt"] < 1.9 * reference["dt"]:  # close rungs may share their cut steps
        checks["dt"] = [reference, reference | {"dt": reference["dt"] / 2}]
    factors = (1.4,) if over == "spacing" else (1.4, 2)
    lattices = [finer_lattice(rung, factor, problem) for factor in factors]
    # The check on a finer lattice may need a shorter step too.
    k_max, mass = math.pi / spacing_of(rung | lattices[-1]), problem.kink.model.heavier_mass
    while rung["dt"] > longest_safe_step(problem.config.integrator, k_max, mass):
        rung = rung | {"dt": rung["dt"] / 2}
    checks["spacing"] = [rung, *(rung | lattice for lattice in lattices)]
    if problem.config.window and over != "window":
        checks["window"] = [
            reference | {"window": n * problem.config.window} for n in (1, 1.5, 2.25)
        ]
    return Ladder(
        ladder, reference, checks, _line(ladder[-1], problem) if over == "length" else None
    )


def _line(top: Member, problem: Problem) -> Member:
    """The infinite line, as nearly like the top rung as tiles allow."""
    lab_frame = INTEGRATORS[problem.config.integrator].lab_frame
    return {name: value for name, value in top.items() if name != "sites"} | {
        "length": math.inf,
        "spacing": spacing_of(top),
        "derivative": "tiled",
        "integrator": problem.config.integrator if lab_frame else "split4",
        "lattice_potential": "local",
        "start": "continuum",
    }


def _roomy(ladder: list[Member], problem: Problem, names: list[str]) -> Member:
    """A run on a circle so long that a longer one could change nothing: a rung, if one will do."""
    top, model = ladder[-1], problem.kink.model
    needs = [need for name in names if (need := clear_length(problem, name)) <= top["length"]]
    if not needs:
        return top
    ample = max(needs) + 1.5 * model.reach  # the kink's tails reach ahead of the radiation
    if roomy := [rung for rung in ladder if rung["length"] >= ample]:
        return roomy[0]
    spacing = top["length"] / top["sites"]
    sites = fast_site_count(math.ceil(ample / spacing), model.antiperiodic)
    return top | {"length": sites * spacing, "sites": sites}


def _values(over: str, rungs: int | Iterable[float], problem: Problem) -> list[float]:
    plan = problem.config
    if isinstance(rungs, Iterable):
        chosen = sorted(map(values.positive, rungs), reverse=over in ("spacing", "dt"))
    elif over == "window" and not plan.window:
        raise InputError("a ladder over the window starts from one; give window, or the rungs")
    elif over == "length" and math.isinf(plan.length):
        raise InputError(
            "a ladder over length starts from a finite one; it adds the line by itself"
        )
    else:
        start, ratio = {
            "length": (plan.length, 2.0),
            "spacing": (plan.lattice_spacing, 0.75),
            "dt": (plan.dt, 0.5),
            "window": (plan.window or 0.0, 1.5),
        }[over]
        chosen = [start * ratio**i for i in range(min(values.count(rungs), 64))]
    if len(chosen) < 3:
        raise InputError("a ladder needs at least three rungs to show a rate")
    return chosen


def _rungs(over: str, chosen: list[float], problem: Problem, base: Member) -> list[Member]:
    plan, antiperiodic = problem.config, problem.kink.model.antiperiodic

    def sites(length: float, spacing: float, exactly: bool) -> int:
        wanted = length / spacing
        if not exactly:
            return fast_site_count(math.ceil(wanted - 1e-6), antiperiodic)
        return 2 * round((wanted - (not antiperiodic)) / 2) + (not antiperiodic)

    spacing = plan.lattice_spacing
    if over == "length":
        # An odd count cannot double, so a periodic ladder's spacing is only nearly fixed.
        exactly = antiperiodic or "sites" in base
        ladder = [{"length": L, "sites": sites(L, spacing, exactly), "dt": plan.dt} for L in chosen]
    elif over == "window":
        common = {"length": plan.length, **lattice_of(plan), "dt": plan.dt}
        ladder = [common | {"window": radius} for radius in chosen]
    elif over == "dt":
        ladder = [{"length": plan.length, **lattice_of(plan), "dt": dt} for dt in chosen]
    else:
        lattices: list[Member] = [
            {"sites": sites(plan.length, a, exactly=True)} if plan.sites else {"spacing": a}
            for a in chosen
        ]
        dt = problem_of(override(base, lattices[-1]), problem.comm).config.dt
        ladder = [{"length": plan.length, **lattice, "dt": dt} for lattice in lattices]
    if any(first == second for first, second in pairwise(ladder)):
        raise InputError("two rungs of the ladder are the same run; space them further apart")
    if plan.force_dt and "force_dt" not in base:  # then every step shrinks with dt, cut ones too
        ladder = [rung | {"force_dt": ladder[0]["dt"]} for rung in ladder]
    return ladder
