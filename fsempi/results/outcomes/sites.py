"""The fields on a row of sites in the lab, and the kinks and the lumps of energy seen in them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsempi.runtime.arrays import Index, Real
from fsempi.theory.kinks.model import Model

# A sinc under this Gaussian is exact, to round-off, for a field that the lattice resolves.
_NEAR = np.arange(-20, 21)
_SPREAD = 3.2
_SLOPE = (-1.0) ** _NEAR * np.exp(-((_NEAR / _SPREAD) ** 2) / 2) / np.where(_NEAR, _NEAR, np.inf)
LUMP_AMPLITUDE = 0.06  # of the vacua's gap; anything lower is a small wave


class Region(NamedTuple):
    """A stretch of high energy density."""

    centre: float
    phi: float  # there
    left: float
    right: float
    amplitude: float  # of a wave at rest with its highest energy density


class Sites:
    """On a circle the row also has copies on both sides, and `own` picks out one turn."""

    def __init__(
        self, model: Model, first: float, spacing: float, fields: Real, own: slice = slice(None)
    ) -> None:
        self.model, self.spacing, self.fields, self.own = model, spacing, fields, own
        self.phi, self.x = fields[0], first + spacing * np.arange(fields.shape[1])

    @classmethod
    def of_circle(
        cls, model: Model, first: float, spacing: float, fields: Real, skip: int
    ) -> "Sites":
        """The turn that counts begins `skip` sites after the first."""
        count = fields.shape[1]
        extra = max(min(count, 20_000), _NEAR.size)
        turns, home = np.divmod(np.arange(-extra, count + extra) + skip, count)
        middle = np.eye(len(fields), 1) * model.centre
        longer = middle + (fields[:, home] - middle) * (1 - 2 * (turns % 2) * model.antiperiodic)
        longer[0] += turns * model.winding
        return cls(
            model, first + (skip - extra) * spacing, spacing, longer, slice(extra, extra + count)
        )

    def holds(self, x: float) -> bool:
        """Whether x is in the turn that counts."""
        own = self.x[self.own]
        return bool(own[0] <= x < own[-1] + self.spacing)

    def phi_at(self, x: Real) -> Real:
        place = np.clip((x - self.x[0]) / self.spacing, -_NEAR.size, self.x.size + _NEAR.size)
        near = np.round(place).astype(int)[:, None] + _NEAR
        gap = place[:, None] - near
        weights = np.sinc(gap) * np.exp(-((gap / _SPREAD) ** 2) / 2)
        return np.asarray((weights * self.phi.take(near, mode="clip")).sum(1) / weights.sum(1))

    @cached_property
    def wells(self) -> Index:
        return self.model.well(self.phi)

    @cached_property
    def slope(self) -> Real:
        padded = np.concatenate((self.phi[[0] * 20], self.phi, self.phi[[-1] * 20]))
        return np.convolve(padded, _SLOPE, "valid") / self.spacing

    @cached_property
    def energy(self) -> Real:
        return np.asarray(
            (self.fields[1] ** 2 + self.slope**2) / 2 + self.model.potential(self.phi)
        )

    def counts(self) -> tuple[int, int]:
        """How often phi passes between wells; and how often it gets well into the next."""
        turn = slice(self.own.start, self.own.stop and self.own.stop + 1)
        phi, wells = self.phi[turn], self.wells[turn]
        gap = self.model.vacua[1] - self.model.vacua[0]
        deep = wells[np.abs(phi - self.model.vacuum(wells)) < 0.3 * gap]
        return int(np.abs(np.diff(wells)).sum()), int(np.abs(np.diff(deep)).sum())

    def crossings(self) -> Real:
        """A row for each: x, the lower of its two wells, and its charge."""
        left = np.flatnonzero(np.diff(self.wells))
        lower = np.minimum(self.wells[left], self.wells[left + 1])
        level = (self.model.vacuum(lower) + self.model.vacuum(lower + 1)) / 2
        slope = (self.phi[left + 1] - self.phi[left]) / self.spacing
        x = self.x[left] + (level - self.phi[left]) / slope
        return np.column_stack((x, lower, np.sign(slope)))

    def regions(self) -> list[Region]:
        mass, gap = self.model.meson_mass, self.model.vacua[1] - self.model.vacua[0]
        width = 1.5 / (mass * self.spacing)
        half = min(int(4 * width), (self.x.size - 1) // 2)
        blur = np.exp(-((np.arange(-half, half + 1) / width) ** 2) / 2)
        smooth = np.convolve(self.energy, blur / blur.sum(), "same")
        excess = smooth - (mass * LUMP_AMPLITUDE * gap) ** 2 / 2
        edges = np.flatnonzero(np.diff(excess > 0, prepend=False, append=False)).reshape(-1, 2)
        parts = [slice(*pair) for pair in edges.tolist()]
        centres = np.array([np.average(self.x[p], weights=excess[p] ** 2) for p in parts])
        return [
            Region(x, phi, float(self.x[p.start]), float(self.x[p.stop - 1]), height)
            for p, x, phi in zip(
                parts, centres.tolist(), self.phi_at(centres).tolist(), strict=True
            )
            for height in [float(np.sqrt(2 * self.energy[p].max())) / mass]
        ]
