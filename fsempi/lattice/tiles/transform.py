"""The tables and scratch space with which a rank transforms its tiles."""

import math
from functools import lru_cache

import numpy as np

from fsempi.codegen.lane_kernels import LANES
from fsempi.lattice.fourier.plans import aligned
from fsempi.lattice.vector_fft_kernels import BLOCK, PAD
from fsempi.runtime.arrays import Complex, Index, Real


def _in_cache_lines(values: Real) -> Real:
    copy = aligned(values.shape, float)
    copy[:] = values
    return copy


def _twiddles(radix: int, stride: int) -> Real:
    """In the order of use: by vector, then by term, the cosines and then the sines."""
    sites = np.arange(stride).reshape(-1, 1, LANES)
    angles = 2 * math.pi / (radix * stride) * sites * np.arange(1, radix)[:, None]
    return np.ravel(np.stack((np.cos(angles), np.sin(angles)), 2))


def _radices(width: int) -> list[int]:
    bits = (width // BLOCK).bit_length() - 1
    fours = -bits % 3
    return [4] * fours + [8] * ((bits - 2 * fours) // 3)


class TileTransform:
    """`k` is the wave number of each mode, in the scrambled order of the transform."""

    def __init__(self, width: int, spacing: float) -> None:
        self.width, stride = width, width
        tables, passes = [_twiddles(LANES, LANES)], []
        for radix in _radices(width):
            stride //= radix
            passes.append((radix, stride, sum(table.size for table in tables)))
            tables.append(_twiddles(radix, stride))
        self.passes, self.table = np.array(passes), _in_cache_lines(np.concatenate(tables))
        self.sheets = aligned((3, 2, width + PAD), float)
        modes = np.arange(BLOCK)  # a block's two passes and its transposition leave it in order
        for radix in reversed(_radices(width)):
            modes = (np.arange(radix)[:, None] + radix * modes).ravel()
        self.k = 2 * math.pi / (width * spacing) * np.where(2 * modes < width, modes, modes - width)
        self._is_edge = 2 * modes == width
        self.derivative = self.factor(1j * self.k * width)
        self.rotations = lru_cache(maxsize=16)(self._rotations)

    def factor(self, values: Complex) -> Real:
        """A multiplier for each mode, normalised. It must be real at the zone's edge, or it
        would mix the two tiles of a pair."""
        parts = np.array([values.real, np.where(self._is_edge, 0.0, values.imag)])
        return _in_cache_lines(parts / self.width)

    def _rotations(self, drifts: tuple[float, ...]) -> tuple[Index, Real]:
        """For each drift, which table it uses; and the tables, which solve the wave equation."""
        times, which = np.unique(np.array(drifts, float), return_inverse=True)
        k = self.k.reshape(-1, LANES)
        angles = times[:, None, None] * k
        reach = times[:, None, None] * np.sinc(angles / math.pi)
        tables = np.stack((np.cos(angles), reach, -k * k * reach), 2)
        return which, _in_cache_lines(tables.reshape(times.size, 3 * self.width))
