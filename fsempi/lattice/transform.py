"""The real Fourier transform between modes and sites, on one rank or many.

Coefficients are scaled so that <f|g> = a sum_j f_j g_j is the plain dot product of the arrays
viewed as real numbers. Phases count from the first site.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fsempi.arrays import Complex, Index, Real
from fsempi.lattice.layout import Layout
from fsempi.lattice.mode_kernels import gather_columns, scatter_columns
from fsempi.lattice.parallel import MPI, Comm
from fsempi.lattice.plans import Planner, aligned
from fsempi.lattice.site_kernels import site_kernel
from fsempi.theory.model import Model

_ROOT_HALF = math.sqrt(0.5)
_BLOCK = 8192  # complex numbers worked on at a time, so that they stay in cache
_IN_CACHE = 2**22  # bytes

# Gives the field on the sites with these indices.
Sampler = Callable[[Index], Real]


class Transform(ABC):
    """Works in place on `spectrum`. Site values come as the rank's columns, N1 x width."""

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

    def close(self) -> None:  # noqa: B027
        """Free what MPI holds."""


class WholeAntiperiodic(Transform):
    """One complex FFT of (f[j] - i f[j + N/2]) exp(-i pi j / N), of half the length."""

    def __init__(self, layout: Layout, model: Model, length: float, planner: Planner) -> None:
        super().__init__(layout, model, length, 0)
        self._values, self._twist = aligned(layout.n2), aligned(layout.n2)
        self._twist[:] = np.exp(1j * np.pi * np.arange(layout.n2) / layout.sites)
        self._backward = planner.plan(self.spectrum, self._values, 0, forward=False)
        self._forward = planner.plan(self._values, self.spectrum, 0, forward=True)
        self._scale_in *= 2
        self._arguments = (self._values, self._twist, model.centre, self._scale_in, self._scale_out)

    def apply_potential(self, with_energy: bool) -> float:
        self._backward()
        energy = self._kernel(*self._arguments, with_energy)  # V' is odd, so the sign is harmless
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
        self._arguments = (self._values, ramp, 0.0, self._scale_in, self._scale_out)
        self._mean = self.spectrum.view(float).data  # indexed faster than an array

    def apply_potential(self, with_energy: bool) -> float:
        self._mean[0] /= _ROOT_HALF  # type: ignore[call-overload]
        self._backward()
        energy = self._kernel(*self._arguments, with_energy)
        self._forward()
        self._mean[0] *= _ROOT_HALF  # type: ignore[call-overload]
        return energy

    def to_sites(self) -> Real:
        self.spectrum[0] /= _ROOT_HALF
        self._backward()
        return np.asarray(self._scale_in * self._values[:, None])

    def from_sites(self, sample: Sampler) -> None:
        self._values[:] = self._scale_out * sample(np.arange(self.layout.sites))
        self._forward()
        self.spectrum[0] *= _ROOT_HALF


class _Scratch:
    """Buffers, plans and tables for the column transforms of blocks of one width."""

    def __init__(self, transform: "FourStep", width: int, planner: Planner) -> None:
        layout = transform.layout
        shape = (layout.n1, (width + 1) // 2)
        self.modes, self.values = aligned(shape), aligned(shape)
        self.backward = planner.plan(self.modes, self.values, 0, forward=False)
        self.forward = planner.plan(self.values, self.modes, 0, forward=True)
        self.fine = aligned((layout.row_count, width))
        self.fine[:] = transform.twiddle(np.arange(width))
        self.twist = np.exp(1j * np.pi * layout.antiperiodic * np.arange(layout.n1) / layout.n1)
        self.twist = self.twist[:, None]
        # With an odd width, the last column is a phantom that stays zero.
        self.sites = layout.n2 * np.arange(layout.n1)[:, None] + np.arange(2 * shape[1])
        if layout.antiperiodic:
            self.flat, self.table = self.values.ravel(), aligned(self.values.size)
            self.table[:] = np.repeat(self.twist, shape[1])
        else:
            self.flat, self.table = self.values.view(float).ravel(), aligned(self.sites.size, float)
            self.table[:] = transform.step_in_background * self.sites.ravel()


class _Block(NamedTuple):
    scratch: _Scratch
    columns: range
    offset: float  # the background at the block's first site
    where: tuple  # type: ignore[type-arg]  # the arguments of gather_columns


class FourStep(Transform):
    """Row FFTs, one all-to-all, then column FFTs on pairs of real columns, a block at a time.

    A prime count has a single column, so one rank transforms it whole.
    """

    def __init__(
        self, layout: Layout, model: Model, length: float, planner: Planner, comm: Comm
    ) -> None:
        super().__init__(layout, model, length, comm.rank)
        self._comm, self._rows, self._columns = (
            comm,
            layout.rows(comm.rank),
            layout.columns(comm.rank),
        )
        self._scale_out /= 2
        self.step_in_background = model.winding / layout.sites
        # The pages under this rank's own rows are never touched, and cost no memory.
        self._inbox = np.empty((layout.row_count, len(self._columns)), complex)
        self._has_mean = not layout.antiperiodic and comm.rank == 0
        self._plan_rows(planner)
        self._plan_columns(planner)
        self._plan_exchange()

    def twiddle(self, columns: Index) -> Complex:
        layout = self.layout
        doubled = 2 * np.arange(layout.row_count)[:, None] + layout.antiperiodic
        return np.asarray(np.exp(1j * np.pi * (doubled * columns / layout.sites)))

    def _plan_rows(self, planner: Planner) -> None:
        """Large spectra are copied out a few rows at a time and transformed back in: FFTW's
        strided reads are slow outside the cache, and the copy fills it at streaming speed."""
        spectrum = self.spectrum.reshape(len(self._rows), self.layout.n2)
        staged, together = spectrum.nbytes > _IN_CACHE, max(1, 2 * _BLOCK // self.layout.n2)
        self._middle = spectrum if staged else aligned(spectrum.shape)
        staging = aligned((together * staged, self.layout.n2))
        self._row_steps: tuple[list[Callable[[], None]], ...] = ([], [])  # backward, forward
        for start in range(0, len(self._rows), together):
            modes, middle = (array[start : start + together] for array in (spectrum, self._middle))
            for forward, (source, target) in enumerate(((modes, middle), (middle, modes))):
                if staged:
                    source = staging[: len(target)]
                    self._row_steps[forward].append(partial(np.copyto, source, target))
                self._row_steps[forward].append(planner.plan(source, target, 1, bool(forward)))

    def _plan_columns(self, planner: Planner) -> None:
        layout, mine = self.layout, self._columns
        # An odd multiple of four pairs keeps the strided FFTs from thrashing a few cache sets.
        full_width = 8 * ((_BLOCK // (4 * layout.n1)) | 1)
        scratches: dict[int, _Scratch] = {}
        self._blocks: list[_Block] = []
        self._phantom_energy = 0.0
        for start in range(mine.start, mine.stop, full_width):
            width = min(full_width, mine.stop - start)
            if width not in scratches:
                scratches[width] = _Scratch(self, width, planner)
            scratch = scratches[width]
            where = (
                self._middle, self._rows.start, start, self._inbox, start - mine.start, width,
                self.twiddle(np.array([start])).ravel(), scratch.fine,
                layout.n1 - layout.antiperiodic, scratch.modes,
            )  # fmt: skip
            offset = float(self._model.background(self.sigma(np.array(start)), self._length))
            self._blocks.append(_Block(scratch, range(start, start + width), offset, where))
            if width % 2:
                phantom = self._model.background(
                    self.sigma(scratch.sites[:, -1] + start), self._length
                )
                self._phantom_energy = float(self._model.potential(phantom).sum())

    def _plan_exchange(self) -> None:
        """MPI reads and writes the strided pieces in place, which saves packing them."""
        layout, comm, item = self.layout, self._comm, MPI.C_DOUBLE_COMPLEX
        others = [rank != comm.rank for rank in range(comm.size)]
        theirs = [(layout.rows(rank), layout.columns(rank)) for rank in range(comm.size)]
        width = len(self._columns)
        # Offsets go into the types: Alltoallw's own are bytes in a 32-bit integer.
        by_rows = [
            item.Create_hindexed_block(
                len(columns), [16 * (i * layout.n2 + columns.start) for i in range(len(self._rows))]
            )
            for _, columns in theirs
        ]
        by_columns = [
            item.Create_hindexed_block(len(rows) * width, [16 * rows.start * width])
            for rows, _ in theirs
        ]
        self._types = [kind.Commit() for kind in by_rows + by_columns]
        zeros = [0] * comm.size
        self._by_rows, self._by_columns = (
            [
                array,
                ([int(o and kind.size > 0) for o, kind in zip(others, kinds, strict=True)], zeros),
                kinds,
            ]
            for array, kinds in ((self._middle, by_rows), (self._inbox, by_columns))
        )

    def _to_columns(self) -> None:
        if self._has_mean:
            self.spectrum[0] *= _ROOT_HALF
        for step in self._row_steps[0]:
            step()
        if self.layout.ranks > 1:
            self._comm.Alltoallw(self._by_rows, self._by_columns)

    def _from_columns(self) -> None:
        if self.layout.ranks > 1:
            self._comm.Alltoallw(self._by_columns, self._by_rows)
        for step in self._row_steps[1]:
            step()
        if self._has_mean:
            self.spectrum[0] = _ROOT_HALF * self.spectrum[0].real
            self.spectrum[(self.layout.n2 + 1) // 2 : self.layout.n2] = 0

    def apply_potential(self, with_energy: bool) -> float:
        self._to_columns()
        kernel, scale_in, scale_out = self._kernel, self._scale_in, self._scale_out
        energy = -self._phantom_energy
        for scratch, _, offset, where in self._blocks:
            gather_columns(*where)
            scratch.backward()
            energy += kernel(scratch.flat, scratch.table, offset, scale_in, scale_out, with_energy)
            scratch.forward()
            scatter_columns(*where)
        self._from_columns()
        return energy

    def to_sites(self) -> Real:
        self._to_columns()
        result = np.empty((self.layout.n1, len(self._columns)))
        for scratch, columns, _, where in self._blocks:
            gather_columns(*where)
            scratch.backward()
            scratch.values *= self._scale_in * scratch.twist
            first, width = columns.start - self._columns.start, len(columns)
            result[:, first : first + width] = scratch.values.view(float)[:, :width]
        return result

    def from_sites(self, sample: Sampler) -> None:
        for scratch, columns, _, where in self._blocks:
            width = len(columns)
            scratch.values.view(float)[:, :width] = sample(scratch.sites[:, :width] + columns.start)
            scratch.values.view(float)[:, width:] = 0
            scratch.values *= self._scale_out * scratch.twist.conj()
            scratch.forward()
            scatter_columns(*where)
        self._from_columns()

    def close(self) -> None:
        while self._types:
            self._types.pop().Free()


def make_transform(
    layout: Layout, model: Model, length: float, comm: Comm, seconds: float
) -> Transform:
    planner = Planner(seconds)
    transform: Transform
    if not layout.whole:
        transform = FourStep(layout, model, length, planner, comm)
    elif layout.antiperiodic:
        transform = WholeAntiperiodic(layout, model, length, planner)
    else:
        transform = WholePeriodic(layout, model, length, planner)
    planner.remember()
    return transform
