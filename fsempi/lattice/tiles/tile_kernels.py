"""Loops over a rank's tiles, a pair at a time.

`field` is the rank's sites in order, and `ghosts` [left, right] the halo beyond its two ends.
`edges` says where each core starts in `field`, and where the last one stops.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fsempi.codegen.program_kernels import Lines, compiled_functions
from fsempi.lattice.vector_fft_kernels import PAD, advance_modes, outer_passes, transform
from fsempi.runtime.arrays import Index, Real
from fsempi.runtime.jit import closure_kernel, inline, kernel, subroutine
from fsempi.theory.kinks.model import Model


@subroutine
def _copy(source: Real, target: Real, count: int) -> None:
    """Numba's slice assignment is several times slower."""
    for i in range(count):
        target[i] = source[i]


@inline
def _nearest_vacuum(phi: float, vacua: Real) -> float:
    steps = np.floor((phi - vacua[0]) / vacua[1] + 0.5)
    return float(vacua[0] + vacua[1] * min(max(steps, vacua[2]), vacua[3]))


@subroutine
def _add_ramp(values: Real, first: float, rise: float) -> None:
    if first or rise:
        for i in range(values.size):
            values[i] += first + rise * i


@subroutine
def _load(
    sheet: Real, field: Real, ghosts: Real, edges: Index, taper: Real, vacua: Real, rises: Real
) -> None:
    """Two tiles with their halos. Each end fades to the vacuum nearest it, and a tile is periodic
    once a ramp is taken off, whose rise from site to site goes into `rises`.

    `vacua` is the lower one, their distance, and the fewest and most such distances from it.
    """
    halo = ghosts.shape[1]
    for part in range(2):
        tile, low, high = sheet[part], edges[part] - halo, edges[part + 1] + halo
        before, after, last = max(-low, 0), max(high - field.size, 0), high - low - 1
        _copy(ghosts[0, halo - before :], tile, before)
        _copy(field[low + before :], tile[before:], high - low - before - after)
        _copy(ghosts[1], tile[high - low - after :], after)
        left = _nearest_vacuum(tile[taper.size // 2], vacua)
        right = _nearest_vacuum(tile[last - taper.size // 2], vacua)
        for i in range(taper.size):
            tile[i] = left + taper[i] * (tile[i] - left)
            tile[last - i] = right + taper[i] * (tile[last - i] - right)
        for i in range(last + 1, tile.size):
            tile[i] = right
        rises[part] = (right - left) / (tile.size - PAD)


@subroutine
def _multiply(sheet: Real, factor: Real) -> None:
    real, imag, factor_real, factor_imag = sheet[0], sheet[1], factor[0], factor[1]
    for i in range(factor_real.size):
        a, b = real[i], imag[i]
        real[i] = a * factor_real[i] - b * factor_imag[i]
        imag[i] = a * factor_imag[i] + b * factor_real[i]


@kernel
def filter_tiles(
    field: Real, ghosts: Real, edges: Index, taper: Real, vacua: Real, passes: Index, table: Real,
    sheet: Real, factor: Real, gain: float, lead: float, out: Real,
) -> None:  # fmt: skip
    """Multiply each mode by `factor`, and put the cores in `out`.

    The factor turns the ramp i into `gain` i + `lead`.
    """
    rises = np.zeros(2)
    for pair in range(0, edges.size - 1, 2):
        _load(sheet, field, ghosts, edges[pair:], taper, vacua, rises)
        for part in range(2):
            _add_ramp(sheet[part], 0.0, -rises[part])
        transform(sheet, passes, table, np.True_)
        _multiply(sheet, factor)
        transform(sheet, passes, table, np.False_)
        for part in range(2):
            start, stop = edges[pair + part], edges[pair + part + 1]
            _add_ramp(sheet[part], lead * rises[part], gain * rises[part])
            _copy(sheet[part, ghosts.shape[1] :], out[start - edges[0] :], stop - start)


def step_kernel(model: Model) -> Callable[..., None]:
    potential, slope, constants = model.site_program
    return partial(_step_kernel(potential, slope), constants)


@lru_cache(maxsize=32)
def _step_kernel(*programs: Lines) -> Callable[..., None]:
    potential, slope, key = compiled_functions(*programs)

    def step_tiles(
        constants: Any, old: Real, new: Real, ghosts: Real, edges: Index, taper: Real, vacua: Real,
        passes: Index, table: Real, sheets: Real, derivative: Real, spacing: float,
        kicks: Real, which: Index, rotations: Real, sums: Real,
    ) -> None:  # fmt: skip
        """One splitting step from the fields `old` to `new`, each [phi, pi]. Stage s drifts by
        rotations[which[s]]. With no stages it only measures, and leaves `new` alone.

        Each row of `sums` gets those over a pair's cores of pi^2, phi'^2, pi phi' and V.
        """
        phi, pi, work, halo = sheets[0], sheets[1], sheets[2], ghosts.shape[2]
        fields, momenta, scratch = phi.reshape(-1), pi.reshape(-1), work.reshape(-1)
        norm, rises = 1 / (phi.shape[1] - PAD), np.zeros(2)
        first_kick, last_kick = kicks[0], kicks[which.size]
        for pair in range(0, edges.size - 1, 2):
            kinetic = gradient = flux = energy = 0.0
            _load(pi, old[1], ghosts[1], edges[pair:], taper, vacua[1], rises)
            _load(work, old[0], ghosts[0], edges[pair:], taper, vacua[0], rises)
            for i in range(scratch.size):
                fields[i] = norm * scratch[i]
                momenta[i] = norm * (momenta[i] - first_kick * slope(scratch[i], constants))
            for part in range(2):
                _add_ramp(phi[part], 0.0, -norm * rises[part])
            transform(phi, passes, table, np.True_)
            transform(pi, passes, table, np.True_)
            for stage in range(which.size):
                if stage:
                    for i in range(scratch.size):
                        scratch[i] = slope(scratch[i], constants)
                    outer_passes(work, passes, table, np.True_)
                kick = -norm * kicks[stage] if stage else 0.0
                advance_modes(phi, pi, work, table, kick, rotations[which[stage]])
                outer_passes(work, passes, table, np.False_)
                for part in range(2):
                    _add_ramp(work[part], 0.0, rises[part])
            _multiply(phi, derivative)
            transform(phi, passes, table, np.False_)
            transform(pi, passes, table, np.False_)
            for part in range(2):
                start, count = edges[pair + part], edges[pair + part + 1] - edges[pair + part]
                _add_ramp(phi[part], rises[part] / spacing, 0.0)
                values, rates, slopes = work[part, halo:], pi[part, halo:], phi[part, halo:]
                for i in range(count):
                    rates[i] -= last_kick * slope(values[i], constants)
                    kinetic += rates[i] * rates[i]
                    gradient += slopes[i] * slopes[i]
                    flux += rates[i] * slopes[i]
                    energy += potential(values[i], constants)
                if which.size:
                    _copy(values, new[0, start:], count)
                    _copy(rates, new[1, start:], count)
            row = sums[pair // 2]
            row[0], row[1], row[2], row[3] = kinetic, gradient, flux, energy

    return closure_kernel(step_tiles, key)
