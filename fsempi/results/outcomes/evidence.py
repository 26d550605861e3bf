"""What an outcome is told from, and the doubts that come up on the way."""

import math
from typing import Any

import numpy as np

from fsempi.results.outcomes.paths import Sighting
from fsempi.results.outcomes.sites import Sites
from fsempi.theory.kinks.kink import Kink

Entry = dict[str, Any]  # a kink or a lump, as users get it


class Evidence:
    """`kink` is at rest on the line. `seen` are the sightings, in order, before that of `sites`
    at `t`. `doubts` says why the count could still change."""

    def __init__(self, kink: Kink, sites: Sites, t: float, seen: list[Sighting]) -> None:
        self.kink, self.model, self.sites, self.t, self.seen = kink, kink.model, sites, t, seen
        self.cycle = 2 * math.pi / kink.model.meson_mass
        self.watched = t - seen[0].t if seen else 0.0
        self.doubts: list[str] = []

    def mass_in(self, well: int) -> float:
        """The meson's."""
        return math.sqrt(self.model.potential(self.model.vacuum(np.array(well)), 2))
