"""The kick at which X is lost, by bracketing."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fsempi.errors import FsempiError, FsempiWarning, InputError
from fsempi.lattice.layout import fast_site_count
from fsempi.options import values
from fsempi.options.schema import make_config, override, read_options
from fsempi.runtime.parallel import MPI, Comm
from fsempi.simulation.entry import prepare, simulate
from fsempi.simulation.job import job
from fsempi.studies.farm import Farm

Bracket = tuple[float, float]  # an epsilon that keeps X, then one that loses it


class _Interrupted(Exception):
    pass


def threshold(
    bracket: tuple[float, float],
    precision: float = 1e-3,
    *,
    ranks_per_run: int = 1,
    comm: Comm | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The epsilon within `bracket` at which X is lost before t_end.

    Each round tries one epsilon on each group of ranks. The search is then repeated on a finer
    lattice with half the step: `epsilon` is that result, and `uncertainty` includes its shift.
    """
    base, precision = read_options(options), values.positive(precision)
    if len(bracket) != 2 or len(ends := sorted(set(map(values.number, bracket)))) != 2:
        raise InputError("the bracket must be two different values of epsilon")
    if precision < 1e-10 * max(1.0, *map(abs, ends)):
        raise InputError("precision is finer than round-off allows; ask for 1e-9 or more")
    if refused := {"output", "overwrite"} & base.keys():
        raise InputError(f"{min(refused)} does not apply: the search keeps no run files")
    deadline = time.monotonic() + base.pop("max_wall", math.inf)
    base = override(base, {"epsilon": ends[0]})
    problems = [prepare(make_config(base | {"epsilon": end}), MPI.COMM_SELF)[0] for end in ends]
    sites, dt = max(p.config.sites for p in problems), min(p.config.dt for p in problems)
    finer = fast_site_count(math.ceil(1.4 * sites), problems[0].kink.model.antiperiodic)
    t_end = problems[0].config.t_end
    base |= {"snapshot_every": t_end}
    with job(comm) as (comm, _), Farm(comm, values.count(ranks_per_run)) as farm:
        report = progress if comm.rank == 0 else None
        coarse = _Search(farm, base | {"sites": sites, "dt": dt}, deadline, report)
        fine = _Search(farm, base | {"sites": finer, "dt": dt / 2}, deadline, report)
        try:
            first = coarse.narrow(coarse.orient(ends), precision)
            second = fine.narrow(fine.enclose(first, ends), precision)
        except _Interrupted:
            return {"status": "interrupted", "epsilon": math.nan, "uncertainty": math.nan}
    epsilon, rough = sum(second) / 2, sum(first) / 2
    return {
        "status": "complete",
        "epsilon": epsilon,
        "uncertainty": abs(second[1] - second[0]) / 2 + abs(epsilon - rough),
        "keeps_X": second[0],
        "loses_X": second[1],
        "sites": finer,
        "dt": dt / 2,
        "coarse": {"epsilon": rough, "sites": sites, "dt": dt},
        "t_end": t_end,
        "runs": coarse.runs + fine.runs,
    }


class _Search:
    def __init__(
        self,
        farm: Farm,
        options: dict[str, Any],
        deadline: float,
        progress: Callable[[float, float], None] | None,
    ) -> None:
        self._farm, self._options, self._deadline, self._progress = (
            farm,
            options,
            deadline,
            progress,
        )
        self.runs = 0

    def _trial(self, epsilon: float) -> bool | str | None:
        """Whether X is lost; a message if the run cannot tell, and None if it was stopped."""
        left = self._farm.group.bcast(self._deadline - time.monotonic())
        limit = {"max_wall": max(left, 1e-9)} if left < math.inf else {}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FsempiWarning)
                run = simulate(
                    comm=self._farm.group,
                    monitors=lambda sample: math.isnan(sample.X),
                    progress=lambda summary: self._farm.poll(),
                    **(self._options | limit | {"epsilon": epsilon}),
                )
        except FsempiError as error:
            return f"at epsilon = {epsilon:g}: {error}"
        if run.X_lost_at is not None or run.status == "breakdown":
            return True
        if run.status == "interrupted":
            self._farm.stop()
            return None
        return run.status != "complete" and f"at epsilon = {epsilon:g}: {run.summary['message']}"

    def _loses(self, epsilons: list[float]) -> list[bool]:
        outcomes = self._farm.map(self._trial, epsilons)
        self.runs += len(epsilons)
        for outcome in outcomes:
            if isinstance(outcome, str):
                raise InputError(outcome)
        if None in outcomes:
            raise _Interrupted
        return [bool(outcome) for outcome in outcomes]

    def orient(self, ends: list[float]) -> Bracket:
        low, high = self._loses(ends)
        if low == high:
            raise InputError(
                f"X is {'lost' if low else 'kept'} at both epsilon = {ends[0]:g} and {ends[1]:g} "
                f"on {self._options['sites']} sites; choose a bracket with one of each"
            )
        return (ends[1], ends[0]) if low else (ends[0], ends[1])

    def enclose(self, guess: Bracket, limits: list[float]) -> Bracket:
        """Widen `guess` until it holds this lattice's threshold."""
        keeps, loses = guess
        while self._loses([keeps, loses]) != [False, True]:
            if sorted((keeps, loses)) == limits:
                return self.orient(limits)
            width = loses - keeps
            keeps, loses = np.clip(
                [keeps - 2 * width, loses + 2 * width], limits[0], limits[1]
            ).tolist()
        return keeps, loses

    def narrow(self, bracket: Bracket, precision: float) -> Bracket:
        while abs(bracket[1] - bracket[0]) > precision:
            if self._progress:
                self._progress(*bracket)
            points = np.linspace(*bracket, self._farm.groups + 2).tolist()
            first_lost = [False, *self._loses(points[1:-1]), True].index(True)
            bracket = points[first_lost - 1], points[first_lost]
        return bracket
