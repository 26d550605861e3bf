"""One stretch of sites round the kink, stepped stage by stage so that a force can act on it.

The force needs X at every stage, but tiles take a whole step each on their own. So every rank
steps this stretch too, with the force, and its middle replaces what the tiles made of it. Within
one step the force cannot reach further.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from fsempi.lattice.position_kernels import TERMS
from fsempi.lattice.tiles.fields import PHI, PI, Tiles
from fsempi.lattice.tiles.tiling import TAPER, taper
from fsempi.lattice.tiles.zero_mode import ZeroModeTable
from fsempi.runtime.arrays import Real


class Pilot:
    def __init__(self, tiles: Tiles, probe: ZeroModeTable) -> None:
        self._tiles, self._probe, tiling = tiles, probe, tiles.tiling
        self._reach = probe.reach + tiling.halo - TAPER
        self._width = fft.next_fast_len(2 * (self._reach + tiling.halo), real=True)
        self._weights = np.concatenate((taper(), np.ones(self._width - 2 * TAPER), taper()[::-1]))
        self._k = 2 * np.pi * fft.rfftfreq(self._width, tiling.spacing)
        self._model, self._sums = tiling.model, np.zeros(2 * TERMS)
        self._rotation = lru_cache(maxsize=64)(self._wave_equation)

    def board(self, X: float, constraint: float) -> None:
        """Collective: copy the sites round X."""
        self._first, self._constraint = self._probe.site_at(X) - self._width // 2, constraint
        self._fields = self._tiles.window(range(self._first, self._first + self._width))
        phi, pi = self._fields
        left, right = map(self._nearest_vacuum, phi[[TAPER // 2, -TAPER // 2]])
        ends = np.where(np.arange(self._width) < TAPER, left, right)
        self._fields = np.array([ends + self._weights * (phi - ends), self._weights * pi])
        self._ramp = np.outer([(right - left) / self._width, 0], np.arange(self._width))
        self._force = self._model.potential(self._fields[PHI], 1)

    def _nearest_vacuum(self, phi: float) -> float:
        (lower, upper), winding = self._model.vacua, self._model.winding
        if winding:
            return lower + winding * round((phi - lower) / winding)
        return lower if phi < self._model.centre else upper

    def _wave_equation(self, time: float) -> tuple[Real, Real]:
        reach = time * np.sinc(self._k * time / np.pi)
        return np.cos(self._k * time), np.array([reach, -self._k * self._k * reach])

    def kick(self, time: float) -> None:
        self._fields[PI] -= time * self._force

    def drift(self, time: float) -> None:
        modes, (kept, crossed) = fft.rfft(self._fields - self._ramp), self._rotation(time)
        self._fields = fft.irfft(kept * modes + crossed * modes[::-1], self._width) + self._ramp
        self._force = self._model.potential(self._fields[PHI], 1)

    def series(self, X: float) -> Real:
        self._probe.sums(self._fields[PHI], self._fields[PI], self._first, X, self._sums, True)
        self._sums[0] -= self._constraint
        return self._sums

    def pull_at(self, X: float) -> float:
        self._probe.sums(self._fields[PHI], self._force, self._first, X, self._sums, True)
        return float(self._sums[TERMS])

    def add_zero_mode(self, weight: float, X: float) -> None:
        source = np.zeros(self._width)
        self._probe.add(weight, X, source, self._first)
        self._fields[PI] += self._weights * source  # a short circle's copies of it reach the ends

    def land(self) -> None:
        count = min(2 * self._reach, self._tiles.tiling.sites or self._width)
        skipped = (self._width - count) // 2
        self._tiles.overwrite(self._first + skipped, self._fields[:, skipped : skipped + count])
