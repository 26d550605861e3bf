"""The runs of a convergence study: its rungs, and the finer runs that check them."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from fsempi.equations.equation import Problem
from fsempi.errors import InputError
from fsempi.lattice.layout import fast_site_count
from fsempi.options import values
from fsempi.options.schema import make_config
from fsempi.runtime.parallel import MPI
from fsempi.simulation.defaults import longest_safe_step
from fsempi.simulation.entry import prepare

LADDERS = ("length", "spacing", "dt")
Member = dict[str, Any]


class Ladder(NamedTuple):
    """`reference` is the run that `checks` refine. Each check is a chain of ever finer runs."""

    rungs: list[Member]
    reference: Member
    checks: dict[str, list[Member]]

    def members(self) -> list[Member]:
        return [*self.rungs, self.reference, *(m for chain in self.checks.values() for m in chain)]


def clear_length(problem: Problem, observable: str) -> float:
    """The mL beyond which radiation cannot go round the circle before this is measured."""
    config = problem.config
    measured = config.all_kicks[0].time if observable.startswith("delta") else config.t_end
    return 2 * max(measured - problem.first_push, 0.0)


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
    antiperiodic = problem.kink.model.antiperiodic
    factors = (1.4,) if over == "spacing" else (1.4, 2)
    counts = [fast_site_count(math.ceil(f * rung["sites"]), antiperiodic) for f in factors]
    # The check on a finer lattice may need a shorter step too.
    k_max, mass = math.pi * counts[-1] / rung["length"], problem.kink.model.meson_mass
    while rung["dt"] > longest_safe_step(problem.config.integrator, k_max, mass):
        rung = rung | {"dt": rung["dt"] / 2}
    checks["spacing"] = [rung, *(rung | {"sites": count} for count in counts)]
    return Ladder(ladder, reference, checks)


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


def _rungs(over: str, chosen: list[float], problem: Problem, base: Member) -> list[Member]:
    plan, antiperiodic = problem.config, problem.kink.model.antiperiodic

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
    if plan.force_dt and "force_dt" not in base:  # then every step shrinks with dt, cut ones too
        ladder = [rung | {"force_dt": ladder[0]["dt"]} for rung in ladder]
    return ladder
