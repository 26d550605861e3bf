"""Where the kink is and how fast it moves, by several measures, over a whole run."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsempi.results.snapshot import Crossing, Snapshot
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink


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
    """Means from `since` to the end of the run. A wobble that the rows cannot follow is NaN."""

    since: float
    velocity: float
    drift: float  # the mean velocity of the second half of that time, less that of the first
    wobble: float  # the amplitude of beta's oscillation
    width_wobble: float  # the overlap's, over its mean: a kink at rest wobbles in this alone


def _window(t: Real, start: float, stop: float) -> Real:
    """Smooth weights, so that it matters little where in a swing they start and stop."""
    return np.asarray(np.sin(np.pi * np.clip((t - start) / (stop - start), 0, 1)) ** 4)


def mean_velocity(t: Real, x: Real, start: float, stop: float, smooth: bool = True) -> float:
    """From the positions, which an aliased wobble moves by no more than its amplitude. If it may
    be aliased, the two ends alone give the smallest worst error."""
    weights = _window((t[1:] + t[:-1]) / 2, start, stop)
    weights = weights if smooth else 1.0 * (weights > 1e-30)
    return float(weights @ np.diff(x) / (weights @ np.diff(t)))


def late_motion(
    t: Real, X: Real, beta: Real, overlap: Real, since: float, resolved: bool
) -> LateMotion:
    weights, middle = _window(t, since, t[-1]), (since + t[-1]) / 2

    def mean(values: Real) -> float:
        return float(weights @ values / weights.sum())

    def amplitude(values: Real) -> float:
        return math.sqrt(2 * mean((values - mean(values)) ** 2)) if resolved else math.nan

    spans = (since, t[-1]), (since, middle), (middle, t[-1])
    whole, first, second = (mean_velocity(t, X, a, b, resolved) for a, b in spans)
    return LateMotion(
        float(t[0]), whole, second - first, amplitude(beta), amplitude(overlap) / mean(overlap)
    )


def spread(snapshot: Snapshot, struck_at: float, struck_where: float) -> float:
    """How far from the first push its effects can be: as far as light, or as a dragged X."""
    if snapshot.t <= struck_at:
        return 0.0
    return max(snapshot.t - struck_at, abs(snapshot.origin - struck_where))


def positions(
    snapshots: Iterable[Snapshot], struck_at: float, struck_where: float, length: float
) -> Positions:
    """Radiation spreads from where the force first acts, so the circle is cut opposite there.
    Once energy can have crossed that cut, its centre has no place."""
    times, rows, flow = [], [], []
    for snapshot in snapshots:
        peak = snapshot.energy_maximum()
        rising = [crossing for crossing in snapshot.crossings() if crossing.charge > 0]
        nearest = min(rising, key=lambda c: abs(c.x - snapshot.origin), default=(math.nan,) * 2)
        centre = snapshot.centre_of_energy(struck_where if snapshot.t > struck_at else None)
        if snapshot.t > struck_at and spread(snapshot, struck_at, struck_where) > length / 2:
            centre = centre._replace(x=math.nan)
        times.append(snapshot.t)
        rows.append([snapshot.collective(), peak, nearest[:2], centre])
        flow.append(snapshot.lab(peak.x, "energy_flow"))
    table = np.reshape(rows, (-1, 4, 2)).transpose(1, 2, 0)
    collective, maximum, midpoint, energy = (Trajectory(np.array(times), *pair) for pair in table)
    return Positions(collective, maximum, midpoint, energy, np.array(flow))


def tracks(snapshots: Iterable[Snapshot], kink: Kink) -> tuple[list[Track], float | None]:
    """Joins each crossing to the nearest of its charge in the snapshot before. Also gives the
    first time, if there is one, at which the snapshots are too far apart to tell which is which."""
    paths: list[list[tuple[float, Crossing]]] = []
    alive: list[list[tuple[float, Crossing]]] = []
    length, width, doubt, last_X = kink.length, kink.model.strip, None, math.nan
    for snapshot in snapshots:
        found, links, X = snapshot.crossings(), [], snapshot.collective().x
        for i, path in enumerate(alive):
            then, last = path[-1]
            elapsed = snapshot.t - then
            # X has been followed through every step, however fast it went.
            has_X = abs(last.x - last_X) < width and not math.isnan(X)
            expected = last.x + (X - last_X if has_X else np.clip(last.velocity, -1, 1) * elapsed)
            reachable = 0
            for j, crossing in enumerate(found):
                turns = round((expected - crossing.x) / length)
                moved = turns * length if turns else 0.0  # the line's length is infinite
                # Once round an antiperiodic circle, a kink is an antikink.
                charge = crossing.charge * (-1) ** (turns % 2 * kink.model.antiperiodic)
                image = Crossing(crossing.x + moved, crossing.velocity, charge)
                if charge == last.charge and abs(image.x - expected) < width / 2 + 2 * elapsed:
                    links.append((abs(image.x - expected), i, j, image))
                    reachable += abs(image.x - last.x) < elapsed
            is_unsure = (reachable > 1 and elapsed > 2 * width) or elapsed > length / 2
            if doubt is None and is_unsure and not has_X:
                doubt = snapshot.t
        last_X = X
        joined: dict[int, int] = {}
        for _, i, j, image in sorted(links):
            if i not in joined and j not in joined.values():
                joined[i] = j
                alive[i].append((snapshot.t, image))
        born = [[(snapshot.t, c)] for j, c in enumerate(found) if j not in joined.values()]
        paths += born
        alive = [alive[i] for i in joined] + born
    return [Track(p[0][1].charge, *np.array([(t, c.x) for t, c in p]).T) for p in paths], doubt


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


def rows_miss_swings(t: Real, X: Real, beta: Real, kick_times: Iterable[float]) -> bool:
    """Whether X moves between the rows in a way that their velocities do not account for, as it
    does under a force that swings faster than they come."""
    with np.errstate(invalid="ignore"):
        miss = np.abs(np.diff(X) / np.diff(t) - (beta[1:] + beta[:-1]) / 2)
    for time in kick_times:
        miss[(t[:-1] < time) & (time <= t[1:])] = 0.0
    known = beta[np.isfinite(beta)]
    swing = np.ptp(np.quantile(known, [0.05, 0.95])) if known.size else 0.0
    return bool(np.count_nonzero(miss > 0.25 * swing + 1e-6) > 3 + t.size / 10)
