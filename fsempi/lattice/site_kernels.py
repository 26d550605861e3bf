"""The loops that turn a block of field values into V'(phi) in place, and may sum V(phi).

An antiperiodic block holds two sites in each complex number, times a phase `twist`.
A periodic block holds real values, less the background `ramp + offset`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from fsempi.lattice.base_kernels import cos, inline, kernel, scaled, sin, uncached_kernel
from fsempi.runtime.arrays import Complex, Real
from fsempi.theory.kinks.model import Model

# (values, twist or ramp, offset, scale in, scale out, whether to sum V) -> sum of V
SiteKernel = Callable[[Any, Any, float, float, float, bool], float]
Scalar = Callable[[float], float]


@inline
def _twisted_loop(
    potential: Scalar, slope: Scalar, values: Complex, twist: Complex,
    centre: float, scale_in: float, scale_out: float, with_energy: bool,
) -> float:  # fmt: skip
    energy = 0.0
    for i in range(values.size):
        pair = values[i] * twist[i]
        first, second = centre + scale_in * pair.real, centre + scale_in * pair.imag
        if with_energy:
            energy += potential(first) + potential(second)
        values[i] = scaled(scale_out, complex(slope(first), slope(second))) * twist[i].conjugate()
    return energy


@inline
def _ramped_loop(
    potential: Scalar, slope: Scalar, values: Real, ramp: Real,
    offset: float, scale_in: float, scale_out: float, with_energy: bool,
) -> float:  # fmt: skip
    energy = 0.0
    for i in range(values.size):
        phi = scale_in * values[i] + ramp[i] + offset
        if with_energy:
            energy += potential(phi)
        values[i] = scale_out * slope(phi)
    return energy


@inline
def _phi4_potential(phi: float) -> float:
    return 0.25 * (phi * phi - 1) * (phi * phi - 1)


@inline
def _phi4_slope(phi: float) -> float:
    return phi * (phi * phi - 1)


@inline
def _sine_gordon_potential(phi: float) -> float:
    half = sin(0.5 * phi)
    return 2 * half * half


@kernel
def _phi4(values: Any, table: Any, offset: float, a: float, b: float, energy: bool) -> float:
    return _twisted_loop(_phi4_potential, _phi4_slope, values, table, offset, a, b, energy)


@kernel
def _sine_gordon(values: Any, table: Any, offset: float, a: float, b: float, energy: bool) -> float:
    return _ramped_loop(_sine_gordon_potential, sin, values, table, offset, a, b, energy)


@lru_cache(maxsize=32)
def _compile_custom(model: Any) -> SiteKernel:
    modules = [{"sin": sin, "cos": cos}, "math"]
    typed, slope = (inline(model.function(order, modules)) for order in (0, 1))
    vacuum_energy = model.vacuum_energy
    loop = _twisted_loop if model.antiperiodic else _ramped_loop

    @inline
    def potential(phi: float) -> float:
        return float(typed(phi) - vacuum_energy)

    @uncached_kernel
    def custom(values: Any, table: Any, offset: float, a: float, b: float, energy: bool) -> float:
        return loop(potential, slope, values, table, offset, a, b, energy)

    return custom


def site_kernel(model: Model) -> SiteKernel:
    built_in: dict[str, SiteKernel] = {"phi4": _phi4, "sine-gordon": _sine_gordon}
    return built_in.get(model.name) or _compile_custom(model)
