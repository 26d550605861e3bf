"""The band-limited function through values on the lattice: the paper's f_approx."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fsempi.runtime.arrays import Complex, Real

_HALF_WIDTH = 22  # of the interpolation window, on the doubled lattice: the error is exp(-11 pi)
_POINTS_AT_ONCE = 4096


def site_positions(length: float, sites: int) -> Real:
    return (np.arange(sites) - (sites - 1) / 2) * (length / sites)


def wave_numbers(length: float, sites: int, antiperiodic: bool | None = None) -> Real:
    """In FFT order. By default an even count is antiperiodic and an odd one periodic."""
    twisted = sites % 2 == 0 if antiperiodic is None else antiperiodic
    return np.asarray(2 * np.pi / length * (np.fft.fftfreq(sites, 1 / sites).round() + twisted / 2))


def spectral_filter(values: Complex, factor: Complex, antiperiodic: bool | None = None) -> Complex:
    """Multiply each Fourier mode along the last axis by its factor."""
    sites = values.shape[-1]
    twisted = sites % 2 == 0 if antiperiodic is None else antiperiodic
    twist = np.exp(1j * np.pi / sites * np.arange(sites)) if twisted else np.ones(1)
    return np.asarray(np.fft.ifft(np.fft.fft(values * twist.conj()) * factor) * twist)


class BandLimited:
    """Real values on the sites of a circle, by default antiperiodic if their count is even."""

    def __init__(self, values: Real, length: float, antiperiodic: bool | None = None) -> None:
        self.values, self.length = values, length
        twisted = values.size % 2 == 0 if antiperiodic is None else antiperiodic
        self._turn = -1.0 if twisted else 1.0

    def _filtered(self, factor: Callable[[Real], Complex]) -> "BandLimited":
        twisted = self._turn < 0
        k = wave_numbers(self.length, self.values.size, twisted)
        values = spectral_filter(self.values, factor(k), twisted).real.copy()
        return BandLimited(values, self.length, twisted)

    def derivative(self) -> "BandLimited":
        """The SLAC derivative, which is exact for this function."""
        return self._filtered(lambda k: 1j * k)

    def translated(self, distance: float) -> "BandLimited":
        """f(. + distance)."""
        return self._filtered(lambda k: np.exp(1j * k * distance))

    @cached_property
    def _doubled(self) -> Real:
        between = self.translated(self.length / self.values.size / 2).values
        return np.column_stack((self.values, between)).ravel()

    def __call__(self, x: ArrayLike) -> Real:
        """On a lattice twice as fine, a short windowed sinc equals the Dirichlet sum."""
        fine, points = self._doubled, np.asarray(x, dtype=float)
        index = points.ravel() * (fine.size / self.length) + (self.values.size - 1)
        result = np.empty(index.size)
        steepness = np.pi * _HALF_WIDTH / 2
        for start in range(0, index.size, _POINTS_AT_ONCE):
            wanted = index[start : start + _POINTS_AT_ONCE, None]
            near = np.floor(np.nan_to_num(wanted)) + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
            turns, site = np.divmod(near.astype(np.int64), fine.size)
            gap = wanted - near
            window = np.sinh(steepness * np.sqrt(1 - (gap / _HALF_WIDTH) ** 2)) / np.sinh(steepness)
            signed = fine[site] * np.where(turns % 2, self._turn, 1.0)
            result[start : start + wanted.size] = (signed * np.sinc(gap) * window).sum(1)
        return result.reshape(points.shape)
