"""The tables and scratch space of a small lattice, and the call that steps it.

A state is an array of phi's modes, pi's, and then the scalars. The modes are complex, and are
ordered and scaled as those of the global transform on one rank.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fsempi.codegen.lane_kernels import LANES
from fsempi.lattice import vector_fft
from fsempi.lattice.fourier.plans import Planner, aligned
from fsempi.lattice.position_kernels import SPARE, TERMS
from fsempi.lattice.small import fftw_kernels, march_kernels, site_kernels
from fsempi.lattice.small.march_kernels import COLUMNS, FORCE, PSI, SHEETS, SOURCE, K
from fsempi.lattice.small.plan_addresses import PlanAddresses
from fsempi.lattice.vector_fft_kernels import BLOCK, PAD, transform_routine
from fsempi.runtime.arrays import Complex, Index, Real
from fsempi.theory.kinks.model import Model

_SITE_STEPS_AT_ONCE = 2**22  # about 40 ms, after which the run loop looks up
_STEPS_KEPT = 32  # few enough to stay in cache
_NO_PUSHES = np.zeros((0, 0))


class Modes(NamedTuple):
    """What depends only on the lattice. All but `k` is in the order of the sheets."""

    k: Real
    order: Index  # each slot's place in a state
    waves: Real  # k is the sum of one of the first BLOCK of these, and one of the rest
    table: Real  # k, and whether it is in the top fifth
    twist: Real


def has_own_transform(sites: int) -> bool:
    return sites % 2 == 0 and vector_fft.has_size(sites // 2)


def fast_count(at_least: float) -> int:
    """The fewest sites that have our own transform."""
    return 2 * vector_fft.size_from(at_least / 2)


@lru_cache(maxsize=32)
def modes_of(sites: int, spacing: float) -> Modes:
    """An even count is antiperiodic, with two sites in each complex number."""
    count, step = (sites + 1) // 2, 2 * math.pi / (sites * spacing)
    size = -(-count // BLOCK) * BLOCK
    numbers: Real = np.arange(count, dtype=float)
    if sites % 2 == 0:
        numbers = 2 * np.fft.fftfreq(count, 1 / count).round() + 0.5
    if has_own_transform(sites):
        order = vector_fft.plan(count).order
        starts, within = numbers[order[::BLOCK]], numbers[order[:BLOCK]] - numbers[0]
    else:
        order, stride = np.argsort(numbers), 2 - sites % 2
        starts, within = (
            numbers.min() + stride * np.arange(0, size, BLOCK),
            stride * np.arange(BLOCK),
        )
    table, twist = aligned((2, 2, size + PAD), float)
    table[0, :count] = step * numbers[order]
    table[1] = np.abs(table[0]) > 0.8 * math.pi / spacing
    angles = math.pi / sites * np.arange(count) * (sites % 2 == 0)
    twist[:, :count] = np.cos(angles), np.sin(angles)
    return Modes(step * numbers, order, step * np.append(within, starts), table, twist)


@lru_cache(maxsize=32)
def _rotations(sites: int, spacing: float, drifts: tuple[float, ...]) -> tuple[Real, Index, Real]:
    """The drifts; which rotation each uses; and those, which solve the wave equation."""
    times, which = np.unique(np.array(drifts, float), return_inverse=True)
    k = modes_of(sites, spacing).table[0]
    sine, rotations = np.sin(times[:, None] * k), aligned((times.size, 3, k.size), float)
    reach = np.divide(sine, k, out=times[:, None] + 0 * sine, where=k != 0)
    rotations[:] = np.stack((np.cos(times[:, None] * k), reach, -k * sine), 1)
    return np.array(drifts, float), which, rotations


@lru_cache(maxsize=8)
def _twists(sites: int, spacing: float) -> tuple[Complex, Complex]:
    """The factors before the transform to modes, and after that back."""
    cosine, sine = modes_of(sites, spacing).twist[:, : sites // 2]
    scale = math.sqrt(2 * spacing / sites)
    return scale * (cosine - 1j * sine), (cosine + 1j * sine) / scale


def to_modes(values: Real, spacing: float) -> Complex:
    """Of antiperiodic values on an even number of sites, along the last axis."""
    half = values.shape[-1] // 2
    pairs = np.empty((*values.shape[:-1], half), complex)
    pairs.real, pairs.imag = values[..., :half], -values[..., half:]
    pairs *= _twists(2 * half, spacing)[0]
    return np.asarray(np.fft.fft(pairs))


def to_sites(modes: Complex, spacing: float) -> Real:
    pairs = np.fft.ifft(modes)
    pairs *= _twists(2 * modes.shape[-1], spacing)[1]
    return np.concatenate((pairs.real, -pairs.imag), -1)


class SmallLattice:
    """phi is `centre` plus its modes on an even count, and the model's background plus them on an
    odd one. `seconds` is how long it is expected to run. With `keeps_steps`, `history` gets the
    modes after each step of a march."""

    def __init__(
        self, model: Model, sites: int, spacing: float, centre: float, seconds: float = 0.0,
        keeps_steps: bool = False,
    ) -> None:  # fmt: skip
        self.sites, self.spacing, self.modes = sites, spacing, modes_of(sites, spacing)
        count, length, row = self.modes.k.size, sites * spacing, self.modes.table.shape[1]
        self._sheets, self._plans = aligned((SHEETS, 2, row), float), None
        self._sheets[K] = self.modes.table
        self.sums = np.zeros(SPARE + 1)
        steps = min(_SITE_STEPS_AT_ONCE // sites, _STEPS_KEPT if keeps_steps else 4096)
        self.rows = np.empty((steps, COLUMNS))
        self.history = np.empty((steps * keeps_steps, 4 * count))
        sheet, scale_in = self._sheets[FORCE].ctypes.data, 2 / math.sqrt(2 * length)
        potential, slope, constants = model.site_program
        site_routine = site_kernels.site_routine(potential, slope, len(constants))
        # Addresses have 48 bits, so doubles hold them.
        self._numbers = numbers = np.zeros(
            fftw_kernels.LENGTH + site_kernels.CONSTANTS + len(constants)
        )
        for_sites = numbers[fftw_kernels.LENGTH :]
        for_sites[:] = (
            sheet, row, count, self.modes.twist.ctypes.data, centre * (sites % 2 == 0), scale_in,
            math.sqrt(2 * length) / sites, 0.0, *constants,
        )  # fmt: skip
        if has_own_transform(sites):
            self._ways = [vector_fft.plan(count).argument(sheet, row, way) for way in (False, True)]
            there, back = ((transform_routine(), way.ctypes.data) for way in self._ways)
            calls = [there, (site_routine, for_sites.ctypes.data), back]
        else:
            size, sigma = (
                sites if sites % 2 else count,
                spacing * (np.arange(2 * count) - count + 1),
            )
            self._ramp = np.append(model.background(sigma[:-1], length), model.vacua[0]) / scale_in
            spectrum, values = aligned(size), aligned(size)
            Planner(seconds).learn(spectrum, values)
            self._plans = PlanAddresses(spectrum, values)
            numbers[: fftw_kernels.LENGTH] = (
                count, size, self.modes.order[0], sheet, row, spectrum.ctypes.data,
                values.ctypes.data, self._ramp.ctypes.data, *self._plans.addresses, site_routine,
            )  # fmt: skip
            calls = [(fftw_kernels.fftw_routine(), numbers.ctypes.data)]
        ramp = model.winding / math.sqrt(length) * (sites % 2)
        self._fixed = (
            self._sheets, np.array(calls, np.int64), for_sites, self.modes.order, self.modes.waves,
            np.array([spacing, ramp, model.strip]), aligned((2 * TERMS, LANES), float), self.sums,
            self.rows, self.history,
        )  # fmt: skip

    def set_centre(self, centre: float) -> None:
        self._numbers[fftw_kernels.LENGTH + site_kernels.CENTRE] = centre

    def set_zero_mode(self, psi: Complex, source: Complex | None = None) -> None:
        """The modes of psi0 at X = 0; and of the force's profile, if that differs."""
        for sheet, modes in ((PSI, psi), (SOURCE, psi if source is None else source)):
            ordered = modes[self.modes.order]
            self._sheets[sheet, :, : modes.size] = ordered.real, ordered.imag

    def measure(self, state: Real, X: float) -> Real:
        """Fill `sums` about X, and the tail's energy in the first row."""
        no_stages = np.zeros(1), *_rotations(self.sites, self.spacing, ()), _NO_PUSHES
        task = march_kernels.MEASURE, 1, float(X), -math.inf, math.inf
        march_kernels.march(*self._fixed, state, state, *no_stages, *task)
        return self.sums

    def march(
        self, state: Real, before: Real, kicks: tuple[float, ...], drifts: tuple[float, ...],
        dt: float, pushes: Real | None, count: int, bounds: tuple[float, float],
        follow: bool = True,
    ) -> tuple[int, int]:  # fmt: skip
        """See `march_kernels.march`. The kicks and drifts are fractions of a step."""
        rotations = _rotations(self.sites, self.spacing, tuple([dt * drift for drift in drifts]))
        task = march_kernels.STEP if follow else march_kernels.STEP_WITHOUT_X
        return march_kernels.march(
            *self._fixed, state, before, dt * np.array(kicks), *rotations,
            _NO_PUSHES if pushes is None else pushes, task, count, dt, *bounds,
        )  # fmt: skip

    def close(self) -> None:
        if self._plans:
            self._plans.close()
