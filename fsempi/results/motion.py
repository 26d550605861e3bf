"""Where the kink is and how fast it moves, by several measures, over a whole run."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsempi.results.snapshot import Crossing, Snapshot
from fsempi.runtime.arrays import Real


class Trajectory(NamedTuple):
    t: Real
    x: Real
    velocity: Real


class Positions(NamedTuple):
    """At the snapshots' times. `energy_flow` is the flow's velocity at the energy maximum."""

    collective: Trajectory
    energy_maximum: Trajectory
    midpoint: Trajectory
    centre_of_energy: Trajectory
    energy_flow: Real


class Track(NamedTuple):
    """One kink (charge 1) or antikink (-1), for as long as it exists."""

    charge: int
    t: Real
    x: Real


class LateMotion(NamedTuple):
    """Means from `since` to the end of the run."""

    since: float
    velocity: float
    drift: float  # the mean velocity of the second half of that time, less that of the first
    wobble: float  # the amplitude of beta's oscillation
    width_wobble: float  # the overlap's, over its mean: a kink at rest wobbles in this alone


def late_motion(t: Real, beta: Real, overlap: Real) -> LateMotion:
    def mean(values: Real, part: slice = slice(None)) -> float:
        # Smooth weights, so that it matters little where in a swing the rows start and stop.
        times = t[part]
        weights = np.sin(np.pi * (times - times[0]) / (times[-1] - times[0])) ** 4
        return float(weights @ values[part] / weights.sum())

    def amplitude(values: Real) -> float:
        return math.sqrt(2 * mean((values - mean(values)) ** 2))

    drift = mean(beta, slice(t.size // 2, None)) - mean(beta, slice(t.size // 2))
    return LateMotion(
        float(t[0]), mean(beta), drift, amplitude(beta), amplitude(overlap) / mean(overlap)
    )


def positions(snapshots: Iterable[Snapshot], struck_at: float, struck_where: float) -> Positions:
    """Radiation spreads from where the force first acts, so the circle is cut opposite there."""
    times, rows, flow = [], [], []
    for snapshot in snapshots:
        peak = snapshot.energy_maximum()
        rising = [crossing for crossing in snapshot.crossings() if crossing.charge > 0]
        nearest = min(rising, key=lambda c: abs(c.x - snapshot.origin), default=(math.nan,) * 2)
        centre = snapshot.centre_of_energy(struck_where if snapshot.t > struck_at else None)
        times.append(snapshot.t)
        rows.append([snapshot.collective(), peak, nearest[:2], centre])
        flow.append(snapshot.lab(peak.x, "energy_flow"))
    table = np.reshape(rows, (-1, 4, 2)).transpose(1, 2, 0)
    collective, maximum, midpoint, energy = (Trajectory(np.array(times), *pair) for pair in table)
    return Positions(collective, maximum, midpoint, energy, np.array(flow))


def tracks(snapshots: Iterable[Snapshot], length: float, antiperiodic: bool) -> list[Track]:
    """Joins each crossing to the nearest of its charge in the snapshot before."""
    paths: list[list[tuple[float, Crossing]]] = []
    alive: list[list[tuple[float, Crossing]]] = []
    for snapshot in snapshots:
        found, links = snapshot.crossings(), []
        for i, path in enumerate(alive):
            then, last = path[-1]
            elapsed = snapshot.t - then
            expected = last.x + np.clip(last.velocity, -1, 1) * elapsed
            for j, crossing in enumerate(found):
                turns = round((expected - crossing.x) / length)
                moved = turns * length if turns else 0.0  # the line's length is infinite
                # Once round an antiperiodic circle, a kink is an antikink.
                charge = crossing.charge * (-1) ** (turns % 2 * antiperiodic)
                image = Crossing(crossing.x + moved, crossing.velocity, charge)
                if charge == last.charge and abs(image.x - expected) < 1 + 2 * elapsed:
                    links.append((abs(image.x - expected), i, j, image))
        joined: dict[int, int] = {}
        for _, i, j, image in sorted(links):
            if i not in joined and j not in joined.values():
                joined[i] = j
                alive[i].append((snapshot.t, image))
        born = [[(snapshot.t, c)] for j, c in enumerate(found) if j not in joined.values()]
        paths += born
        alive = [alive[i] for i in joined] + born
    return [Track(p[0][1].charge, *np.array([(t, c.x) for t, c in p]).T) for p in paths]


def superluminal_intervals(
    t: Real, beta: Real, kicks: Iterable[tuple[float, float]]
) -> list[tuple[float, float]]:
    """`kicks` are (time, delta beta): a jump across 1 happens at the kick, not between rows."""
    fast, jumps = np.abs(beta) > 1, list(kicks)
    edges = [float(t[0])] if fast[:1].any() else []
    for i in np.flatnonzero(np.diff(fast)):
        kicked = [time for time, jump in jumps if t[i] < time <= t[i + 1] and jump]
        before, after = np.abs(beta[i : i + 2])
        share = 0.0 if np.isnan(after) else (1 - before) / (after - before)
        edges.append(kicked[0] if kicked else float(t[i] + share * (t[i + 1] - t[i])))
    if len(edges) % 2:
        edges.append(float(t[-1]))
    return list(zip(edges[::2], edges[1::2], strict=True))
