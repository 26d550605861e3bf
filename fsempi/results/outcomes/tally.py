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
from fsempi.theory.spectra.bound import bound_modes

_TOUCHING, _APART = 5.0, 14.0  # a pair's distance, over the decay length between them
_LARGE = 0.25  # of the vacua's gap
Entry = dict[str, Any]


def _joined(sites: Sites, bound: list[float]) -> list[Region]:
    """The regions, with those of the two halves of a bound pair made one."""
    regions = sites.regions()
    for left, right in zip(bound[::2], bound[1::2], strict=True):
        parts = [region for region in regions if region.right >= left and region.left <= right]
        if len(parts) > 1:
            middle = np.array([(left + right) / 2])
            centre = float(middle[0]), float(sites.phi_at(middle)[0])
            whole = Region(*centre, parts[0].left, parts[-1].right, max(r.amplitude for r in parts))
            regions = sorted([whole, *(region for region in regions if region not in parts)])
    return regions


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
        rows = centres(sites, kink, sites.crossings().rows)
        tracks = [(self._body(row, path := self._path_of(row)), path) for row in rows]
        free, bound = self._without_bound_pairs(tracks)
        bodies, kept = [body for body, _ in free], np.ones(sites.x.size)
        regions = _joined(sites, bound)
        drifts = self._drifts_to_come(free)
        self.lumps = [
            lump
            for region in regions
            if (lump := self._lump(region, regions, bodies, bound, kept)) and sites.holds(lump["x"])
        ]
        wobbles, self.quanta = count_quanta(sites, kink, bodies, kept)
        self.kinks: list[Entry] = []
        for (body, path), wobble, drift in zip(free, wobbles, drifts, strict=True):
            if sites.holds(body.x):
                self.quanta += wobble.quanta
                mass = likeness(kink, body.lower)[1]
                self.kinks.append({
                    "charge": body.charge, "x": body.x, "velocity": body.velocity,
                    "velocity_error": self._velocity_error(body, path, drift),
                    "energy": body.gamma * (mass + wobble.energy), "wobble": wobble.amplitude,
                })  # fmt: skip
                if seen and path[0, 0] > (seen[0].t + t) / 2:
                    self.doubts.append(f"the kink at x = {body.x:.4g} has only just appeared")
        self.radiated = energy - sum(entry["energy"] for entry in (*self.kinks, *self.lumps))
        self._look_ahead(bodies, bound, regions)
        self._look_for_incoming_waves()

    def _path_of(self, crossing: list[float]) -> Real:
        kind = crossing[1:]
        seen = ((s.t, [c for c in s.crossings if c[1:] == kind]) for s in reversed(self._seen))
        return paths.path_back([self._t, *crossing], seen, 0.5 / self._model.meson_mass)

    @staticmethod
    def _body(crossing: list[float], path: Real) -> Body:
        x, lower, charge = crossing
        return Body(x, int(lower), int(charge), paths.velocity(*path[:2])[0])

    def _velocity_error(self, body: Body, path: Real, from_neighbours: float) -> float:
        (_, swings, drift), modes = paths.velocity(*path[:2]), bound_modes(self._kink)
        # A wobble beats against the slowest waves, and a part of one beat can look steady.
        beat = 2 * math.pi / (self._model.meson_mass - modes[-1].frequency) if modes else 0.0
        caution = 3 if self._t - path[0, 0] < body.gamma * beat else 1
        return caution * swings + max(drift, from_neighbours)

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
        distance, holding = self._interaction(left, right, right.x - left.x)
        watched = self._t - (self._seen[0].t if self._seen else self._t)
        if max(ages) < self._cycle / 2 < watched and distance < 2 * _APART:
            return True
        if not _TOUCHING < distance < _APART:
            return distance <= _TOUCHING
        return abs(self._parting(left_path, right_path)) < holding

    def _interaction(self, left: Body, right: Body, gap: float) -> tuple[float, float]:
        """The gap in decay lengths, and the speed of parting that has its energy there."""
        decay, velocity = (
            self._mass_in(left.lower + (left.charge > 0)),
            (left.velocity + right.velocity) / 2,
        )
        gamma = 1 / math.sqrt(1 - velocity**2) if abs(velocity) < 1 else 1.0
        # Manton's energy, from the kink's tail. An unlike kink is taken to have phi4's.
        sign, mass = likeness(self._kink, left.lower)
        tail = float(self._kink.slope(np.array(sign * left.charge * 10 / decay))) * math.exp(10)
        depth = (2 * tail**2 / mass if sign else 12) * math.exp(-gamma * decay * gap)
        return gamma * decay * gap, 2 * math.sqrt(depth) / gamma**2

    def _parting(self, *two: Real) -> float:
        """The speed at which two paths part, over their last two swings."""
        left, right = (path[:2, path[0] > self._t - 2 * self._cycle] for path in two)
        return paths.velocity(*right)[0] - paths.velocity(*left)[0]

    def _drifts_to_come(self, free: list[tuple[Body, Real]]) -> list[float]:
        """How far each one's mean velocity can be from its last, for its neighbours' force."""
        drifts = [0.0] * len(free)
        for i, ((left, left_path), (right, right_path)) in enumerate(pairwise(free)):
            gap, parting = right.x - left.x, self._parting(left_path, right_path)
            if abs(gap - self._sites.length) < 1 / self._model.meson_mass:  # a kink and itself
                continue
            span = self._t - max(left_path[0, 0], right_path[0, 0])
            midway = min(gap, gap - (right.velocity - left.velocity) * span / 2)
            then, now = (self._interaction(left, right, max(g, 0))[1] for g in (midway, gap))
            change = min(then, then**2 / (abs(parting) + 1e-300))
            # Wobbles and slow waves carry a force further. It acts until the two are well apart.
            if (reach := 2 * _APART / self._model.meson_mass - gap) > 0:
                seen = max(paths.velocity(*path[:2])[1] for path in (left_path, right_path))
                longer = min(reach, 3 / self._model.meson_mass) / (abs(parting) * span / 2 + 1e-300)
                change += min(seen * longer, abs(parting) / 4)
            drifts[i : i + 2] = drifts[i] + change, drifts[i + 1] + change
            if not parting > 3 * now * (left.charge != right.charge) and self._sites.holds(left.x):
                self.doubts.append(f"the kinks at x = {left.x:.4g} and {right.x:.4g} may yet meet")
        return drifts

    def _lightest_kink(self, well: int) -> float:
        """The mass of the lighter of the kinks that leave this vacuum."""
        if self._model.winding:
            return self._kink.M0
        first, last = self._model.well(np.array([-math.inf, math.inf]))
        return min(likeness(self._kink, w)[1] for w in (well - 1, well) if first <= w < last)

    def _look_for_incoming_waves(self) -> None:
        sites, mass, incoming = self._sites, self._model.meson_mass, 0.0
        for side, kink in zip((-1, 1), self.kinks[:1] + self.kinks[-1:], strict=False):
            own = sites.own
            beyond = side * (sites.x[own] - kink["x"]) > 10 / mass
            inflow = side * (kink["velocity"] * sites.energy + sites.fields[1] * sites.slope)
            block = max(round(20 / (mass * sites.spacing)), 1)  # longer than the waves in it
            sums = np.add.reduceat(beyond * inflow[own], np.arange(0, beyond.size, block))
            incoming += sites.spacing * float(np.maximum(sums, 0).sum())
        if incoming > 0.02 * abs(self.radiated) + 1e-8 * self._kink.M0:
            self.doubts.append("waves are still on their way to a kink")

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
            if energy > 2 * self._lightest_kink(well) * (gamma if gamma > 1 else 1):
                self.doubts.append(f"the lump at x = {region.centre:.4g} has the energy of a pair")
        centre = float(np.average(sites.x[inside], weights=density))
        return {"x": centre, "velocity": velocity, "energy": energy, "frequency": frequency}

    def _look_ahead(self, bodies: list[Body], bound: list[float], regions: list[Region]) -> None:
        sites, mass = self._sites, self._model.meson_mass
        for x in filter(sites.holds, bound):
            if not any(region.left <= x <= region.right for region in regions):
                self.doubts.append(f"the field at x = {x:.4g} is lingering between two vacua")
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
            has_a_lump = "frequency" in left | right
            if has_a_lump and not parting > 20 * math.exp(-mass * gap / 2):  # or it may be turned
                self.doubts.append(
                    f"what is at x = {left['x']:.4g} and {right['x']:.4g} may yet meet"
                )
