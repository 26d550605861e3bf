"""The loops that turn a block of field values into V'(phi) in place, and may sum V(phi).

An antiperiodic block holds two sites in each complex number, times a phase `twist`.
A periodic block holds real values, less the background `ramp + offset`.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from fsempi.codegen.base_kernels import scaled
from fsempi.codegen.program_kernels import Lines, Scalar, compiled_functions
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.jit import closure_kernel, inline
from fsempi.theory.kinks.model import Model

# (values, twist or ramp, offset, scale in, scale out, whether to sum V) -> sum of V
SiteKernel = Callable[[Any, Any, float, float, float, bool], float]


@inline
def twisted_loop(
    potential: Scalar, slope: Scalar, constants: Any, values: Complex, twist: Complex,
    centre: float, scale_in: float, scale_out: float, with_energy: bool,
) -> float:  # fmt: skip
    energy = 0.0
    for i in range(values.size):
        pair = values[i] * twist[i]
        first, second = centre + scale_in * pair.real, centre + scale_in * pair.imag
        if with_energy:
            energy += potential(first, constants) + potential(second, constants)
        pull = complex(slope(first, constants), slope(second, constants))
        values[i] = scaled(scale_out, pull) * twist[i].conjugate()
    return energy


@inline
def _ramped_loop(
    potential: Scalar, slope: Scalar, constants: Any, values: Real, ramp: Real,
    offset: float, scale_in: float, scale_out: float, with_energy: bool,
) -> float:  # fmt: skip
    energy = 0.0
    for i in range(values.size):
        phi = scale_in * values[i] + ramp[i] + offset
        if with_energy:
            energy += potential(phi, constants)
        values[i] = scale_out * slope(phi, constants)
    return energy


@lru_cache(maxsize=32)
def _site_kernel(potential_lines: Lines, slope_lines: Lines, twisted: bool) -> Callable[..., float]:
    potential, slope, key = compiled_functions(potential_lines, slope_lines)
    loop = twisted_loop if twisted else _ramped_loop

    def sites(
        constants: Any, values: Any, table: Any, offset: float, a: float, b: float, energy: bool
    ) -> float:
        return loop(potential, slope, constants, values, table, offset, a, b, energy)

    return closure_kernel(sites, f"{key}_{twisted}")


def site_kernel(model: Model) -> SiteKernel:
    potential, slope, constants = model.site_program
    return partial(_site_kernel(potential, slope, model.antiperiodic), constants)
