"""The loops that turn a block of field values into V'(phi) in place, and may sum V(phi).

An antiperiodic block holds two sites in each complex number, times a phase `twist`.
A periodic block holds real values, less the background `ramp + offset`.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from fsempi.lattice.base_kernels import cos, scaled, sin
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.jit import closure_kernel, inline
from fsempi.theory.kinks.model import Model, Scalar

# (values, twist or ramp, offset, scale in, scale out, whether to sum V) -> sum of V
SiteKernel = Callable[[Any, Any, float, float, float, bool], float]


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


def compiled_functions(model: Model) -> tuple[Scalar, Scalar, str]:
    """V, counted from the vacuum, and V', to be inlined; and the key of kernels that use them."""
    typed, slope = map(inline, model.site_functions(sin, cos))
    vacuum_energy = model.vacuum_energy

    @inline
    def potential(phi: float) -> float:
        return float(typed(phi) - vacuum_energy)

    return potential, slope, hashlib.sha256(model.fingerprint().encode()).hexdigest()[:24]


@lru_cache(maxsize=32)
def site_kernel(model: Model) -> SiteKernel:
    potential, slope, key = compiled_functions(model)
    loop = _twisted_loop if model.antiperiodic else _ramped_loop

    def sites(values: Any, table: Any, offset: float, a: float, b: float, energy: bool) -> float:
        return loop(potential, slope, values, table, offset, a, b, energy)

    return closure_kernel(sites, key)
