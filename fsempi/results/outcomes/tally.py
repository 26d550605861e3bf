"""From the last fields and the sightings before them to a run's outcome."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from fsempi.results.outcomes import paths
from fsempi.results.outcomes.bodies import Body, centres, likeness
from fsempi.results.outcomes.quanta import count_quanta
from fsempi.results.outcomes.sites import Region, Sites
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink

_TOUCHING, _APART = 5.0, 14.0  # a pair's distance, over the decay length between them
_LARGE = 0.25  # of the vacua's gap
Entry = dict[str, Any]


class Tally:
    """`kink` is at rest on the line. `seen` are the sightings, in order, before that of `sites`.

    `doubts` says why the count could still change.
    """

    def __init__(
        self, kink: Kink, sites: Sites, t: float, seen: list[paths.Sighting], energy: float
    ) -> None:
        self._kink, self._model, self._sites, self._t, self._seen = kink, kink.model, sites, t, seen
        self._cycle = 2 * math.pi / kink.model.meson_mass
        self.doubts: list[str] = []
        if not seen or t - seen[0].t < 2 * self._cycle:
            self.doubts.append(f"the run is too short to tell; go on to t = {8 * self._cycle:.2g}")
        tracks = [
            (self._body(row, path := self._path_of(row)), path) for row in centres(sites, kink)
        ]
        free, bound = self._without_bound_pairs(tracks)
        bodies, kept = [body for body, _ in free], np.ones(sites.x.size)
        regions = sites.regions()
        self.lumps = [
            lump
            for region in regions
            if (lump := self._lump(region, regions, bodies, bound, kept)) and sites.holds(lump["x"])
        ]
        wobbles, self.quanta = count_quanta(sites, kink, bodies, kept)
        self.kinks: list[Entry] = []
        for (body, path), wobble in zip(free, wobbles, strict=True):
            if sites.holds(body.x):
                self.quanta += wobble.quanta
                mass = likeness(kink, body.lower)[1]
                self.kinks.append({
                    "charge": body.charge, "x": body.x, "velocity": body.velocity,
                    "velocity_error": paths.velocity(*path[:2])[1],
                    "energy": body.gamma * (mass + wobble.energy), "wobble": wobble.amplitude,
                })  # fmt: skip
                if seen and path[0, 0] > (seen[0].t + t) / 2:
                    self.doubts.append(f"the kink at x = {body.x:.4g} has only just appeared")
        self.radiated = energy - sum(entry["energy"] for entry in (*self.kinks, *self.lumps))
        self._look_ahead(bodies, bound, regions)

    def _path_of(self, crossing: Real) -> Real:
        kind = crossing[1:].tolist()
        seen = ((s.t, [c for c in s.crossings if c[1:] == kind]) for s in reversed(self._seen))
        return paths.path_back([self._t, *crossing], seen, 0.5 / self._model.meson_mass)

    @staticmethod
    def _body(crossing: Real, path: Real) -> Body:
        x, lower, charge = crossing.tolist()
        return Body(x, int(lower), int(charge), paths.velocity(*path[:2])[0])

    def _without_bound_pairs(
        self, tracks: list[tuple[Body, Real]]
    ) -> tuple[list[tuple[Body, Real]], list[float]]:
        """Also gives where the bound ones are. The closest pair goes first."""
        free, bound = list(tracks), []
        while pairs := [
            (right[0].x - left[0].x, i)
            for i, (left, right) in enumerate(pairwise(free))
            if left[0].charge != right[0].charge and self._are_bound(*left, *right)
        ]:
            i = min(pairs)[1]
            bound += [body.x for body, _ in free[i : i + 2]]
            del free[i : i + 2]
        return free, bound

    def _are_bound(self, left: Body, left_path: Real, right: Body, right_path: Real) -> bool:
        ages = [self._t - path[0, 0] for path in (left_path, right_path)]
        decay = self._mass_in(left.lower + (left.charge > 0))
        if max(ages) < self._cycle / 2 < self._t - (self._seen[0].t if self._seen else self._t):
            return True
        velocity = (left.velocity + right.velocity) / 2
        gamma = 1 / math.sqrt(1 - velocity**2) if abs(velocity) < 1 else 1.0
        if not _TOUCHING < (distance := gamma * decay * (right.x - left.x)) < _APART:
            return distance <= _TOUCHING
        speeds = [
            paths.velocity(*path[:2, path[0] > self._t - 2 * self._cycle])[0]
            for path in (left_path, right_path)
        ]
        # Manton's attraction, from the kink's tail. An unlike kink is taken to have phi4's.
        sign, mass = likeness(self._kink, left.lower)
        side, far = sign * left.charge, np.array(10 / decay)
        tail = float(self._kink.slope(side * far)) * math.exp(10)
        depth = (2 * tail**2 if sign else 12 * mass) * math.exp(-distance)
        return bool(mass * (gamma**2 * (speeds[1] - speeds[0])) ** 2 / 4 < depth)

    def _mass_in(self, well: int) -> float:
        return math.sqrt(self._model.potential(self._model.vacuum(np.array(well)), 2))

    def _lump(
        self, region: Region, regions: list[Region], bodies: list[Body], bound: list[float],
        kept: Real,
    ) -> Entry | None:  # fmt: skip
        """If the region is one. Its sites are then taken out of `kept`."""
        sites, model = self._sites, self._model
        if any(region.left <= body.x <= region.right for body in bodies):
            return None
        seen = ((s.t, s.regions) for s in reversed(self._seen))
        t, x, phi = paths.path_back([self._t, *region[:2]], seen, 2 / model.meson_mass)
        well = int(sites.wells[0]) + sum(body.charge for body in bodies if body.x < region.left)
        velocity, mass = paths.velocity(t, x)[0], self._mass_in(well)
        gamma = 1 / math.sqrt(1 - velocity**2) if abs(velocity) < 1 else math.nan
        frequency = gamma * 2 * math.pi / paths.period(t, phi, float(model.vacuum(np.array(well))))
        # Waves that merely travel together swing no slower than a meson, and do not keep a centre.
        is_steady = t[-1] - t[0] > 2 * self._cycle and mass * np.std(x - velocity * t) < 1
        is_large = region.amplitude > _LARGE * np.ptp(model.vacua) * (gamma if gamma > 1 else 1)
        if not any(region.left <= place <= region.right for place in bound) and not (
            (is_steady and frequency < mass) or (is_large and math.isnan(frequency) and is_steady)
        ):
            if is_large and sites.holds(region.centre):
                self.doubts.append(f"the waves at x = {region.centre:.4g} are still large")
            return None
        decay = gamma * math.sqrt(mass**2 - frequency**2) if frequency < mass else mass
        tail = min(6 / decay, 30 / mass)
        left = max(
            [region.left - tail, *((r.right + region.left) / 2 for r in regions if r < region)]
        )
        right = min(
            [region.right + tail, *((r.left + region.right) / 2 for r in regions if r > region)]
        )
        inside = (sites.x >= left) & (sites.x <= right)
        kept *= np.clip(mass * np.maximum(left - sites.x, sites.x - right) / 2, 0, 1)
        density = sites.energy[inside]
        energy = sites.spacing * float(density.sum())
        if sites.holds(region.centre):
            if math.isnan(frequency):
                self.doubts.append(f"the lump at x = {region.centre:.4g} has yet to swing twice")
            if energy > 2 * self._kink.M0 * (gamma if gamma > 1 else 1):
                self.doubts.append(f"the lump at x = {region.centre:.4g} has the energy of a pair")
        centre = float(np.average(sites.x[inside], weights=density))
        return {"x": centre, "velocity": velocity, "energy": energy, "frequency": frequency}

    def _look_ahead(self, bodies: list[Body], bound: list[float], regions: list[Region]) -> None:
        sites, mass = self._sites, self._model.meson_mass
        for region in regions:
            within = [body for body in bodies if region.left <= body.x <= region.right]
            if not (within and sites.holds(within[0].x)):
                continue
            inside = (sites.x >= region.left) & (sites.x <= region.right)
            own = sum(body.gamma * likeness(self._kink, body.lower)[1] for body in within)
            is_mixed = any(region.left <= place <= region.right for place in bound)
            if is_mixed or not sites.spacing * sites.energy[inside].sum() < 1.3 * own:
                self.doubts.append(
                    f"the kink at x = {within[0].x:.4g} is not yet clear of the rest"
                )
        things = sorted([*self.kinks, *self.lumps], key=lambda entry: entry["x"])
        for left, right in pairwise(things):
            gap, parting = right["x"] - left["x"], right["velocity"] - left["velocity"]
            if not parting > 4 * math.exp(-mass * gap / 2):  # or else attraction could turn them
                self.doubts.append(
                    f"what is at x = {left['x']:.4g} and {right['x']:.4g} may yet meet"
                )
