"""The real Fourier transform between modes and sites, and its form for one small lattice.

Coefficients are scaled so that <f|g> = a sum_j f_j g_j is the plain dot product of the arrays
viewed as real numbers. Phases count from the first site.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from fsempi.lattice.fourier.layout import Layout
from fsempi.lattice.fourier.plans import Planner, aligned
from fsempi.lattice.fourier.site_kernels import site_kernel
from fsempi.runtime.arrays import Index, Real
from fsempi.theory.kinks.model import Model

ROOT_HALF = math.sqrt(0.5)

# Gives the field on the sites with these indices.
Sampler = Callable[[Index], Real]


class Transform(ABC):
    """Works in place on `spectrum`. Site values come as the rank's columns, N1 x width."""

    operands: tuple[Any, Any, float, float, float]  # of the site kernel, on a whole lattice

    def __init__(self, layout: Layout, model: Model, length: float, rank: int) -> None:
        self.layout, self._model, self._length = layout, model, length
        self.spectrum = aligned(len(layout.rows(rank)) * layout.n2)
        self._kernel = site_kernel(model)
        self._scale_in = 1 / math.sqrt(2 * length)
        self._scale_out = math.sqrt(2 * length) / layout.sites

    def sigma(self, sites: Index) -> Real:
        return (sites - (self.layout.sites - 1) / 2) * (self._length / self.layout.sites)

    @abstractmethod
    def apply_potential(self, with_energy: bool) -> float:
        """Replace phi by V'(phi). If asked, return this rank's sum of V over its sites."""

    @abstractmethod
    def to_sites(self) -> Real:
        """The site values; `spectrum` is lost."""

    @abstractmethod
    def from_sites(self, sample: Sampler) -> None: ...


class WholeAntiperiodic(Transform):
    """One complex FFT of (f[j] - i f[j + N/2]) exp(-i pi j / N), of half the length."""

    def __init__(self, layout: Layout, model: Model, length: float, planner: Planner) -> None:
        super().__init__(layout, model, length, 0)
        self._values, self._twist = aligned(layout.n2), aligned(layout.n2)
        self._twist[:] = np.exp(1j * np.pi * np.arange(layout.n2) / layout.sites)
        self._backward = planner.plan(self.spectrum, self._values, 0, forward=False)
        self._forward = planner.plan(self._values, self.spectrum, 0, forward=True)
        self._scale_in *= 2
        self.operands = (self._values, self._twist, model.centre, self._scale_in, self._scale_out)

    def apply_potential(self, with_energy: bool) -> float:
        self._backward()
        energy = self._kernel(*self.operands, with_energy)  # V' is odd, so the sign is harmless
        self._forward()
        return energy

    def to_sites(self) -> Real:
        self._backward()
        pairs = self._scale_in * self._values * self._twist
        return np.array([pairs.real, -pairs.imag])

    def from_sites(self, sample: Sampler) -> None:
        first, second = sample(np.arange(self.layout.sites).reshape(2, -1))
        self._values[:] = self._scale_out * (first - 1j * second) * self._twist.conj()
        self._forward()


class WholePeriodic(Transform):
    """FFTW's real transform."""

    def __init__(self, layout: Layout, model: Model, length: float, planner: Planner) -> None:
        super().__init__(layout, model, length, 0)
        self._values = aligned(layout.sites, float)
        self._backward = planner.plan(self.spectrum, self._values, 0, forward=False)
        self._forward = planner.plan(self._values, self.spectrum, 0, forward=True)
        ramp = model.background(self.sigma(np.arange(layout.sites)), length)
        self.operands = (self._values, ramp, 0.0, self._scale_in, self._scale_out)
        self._mean = self.spectrum.view(float).data  # indexed faster than an array

    def apply_potential(self, with_energy: bool) -> float:
        self._mean[0] /= ROOT_HALF  # type: ignore[call-overload]
        self._backward()
        energy = self._kernel(*self.operands, with_energy)
        self._forward()
        self._mean[0] *= ROOT_HALF  # type: ignore[call-overload]
        return energy

    def to_sites(self) -> Real:
        self.spectrum[0] /= ROOT_HALF
        self._backward()
        return np.asarray(self._scale_in * self._values[:, None])

    def from_sites(self, sample: Sampler) -> None:
        self._values[:] = self._scale_out * sample(np.arange(self.layout.sites))
        self._forward()
        self.spectrum[0] *= ROOT_HALF
