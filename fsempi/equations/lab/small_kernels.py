"""Many whole steps of a small lattice in one call: the splitting, its FFTs, X and the energy."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from fsempi.equations.scalars import SCALARS, Scalars
from fsempi.lattice.fourier.site_kernels import Lines, Scalar, compiled_functions, twisted_loop
from fsempi.lattice.position_kernels import (
    FLUX,
    GRADIENT,
    KINETIC,
    LEAST_RATIO,
    MOST_MISS,
    MOST_RATE,
    MOST_RATIO,
    MOST_SERIES,
    SERIES_EXACT,
    SERIES_REACH,
    SPARE,
    root_of_series,
    sum_moments,
)
from fsempi.runtime.arrays import Complex, Index, Real
from fsempi.runtime.jit import closure_kernel, inline

_X, _OVERLAP, _BETA, _RATE, _CONSTRAINT = (
    list(Scalars.__annotations__).index(name) - SCALARS
    for name in ("shift", "overlap", "beta", "overlap_rate", "constraint")
)
COLUMNS = 7  # of a row: X - x0, beta, overlap, H, H_eff, P_noether, and the tail's energy
_ROOT_HALF = math.sqrt(0.5)


def _define_execute(context: Any, function: Any, plan: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer]).as_pointer()
        builder.call(
            builder.inttoptr(arguments[0], kind), [builder.inttoptr(arguments[1], pointer)]
        )

    return numba.void(numba.int64, numba.int64), emit


execute_plan = intrinsic(_define_execute)


@inline
def _real_part_loop(
    potential: Scalar, slope: Scalar, constants: Any, values: Complex, ramp: Real,
    offset: float, scale_in: float, scale_out: float, with_energy: bool,
) -> float:  # fmt: skip
    """A periodic field is twice the real part of its modes with k >= 0. At odd sizes, FFTW's
    complex transform is quicker than its real one, which has no vector code."""
    energy = 0.0
    for i in range(values.size):
        phi = 2 * scale_in * values[i].real + ramp[i]
        if with_energy:
            energy += potential(phi, constants)
        values[i] = scale_out * slope(phi, constants)
    return energy


@lru_cache(maxsize=32)
def march_kernel(potential_lines: Lines, slope_lines: Lines, twisted: bool) -> Callable[..., int]:
    potential, slope, key = compiled_functions(potential_lines, slope_lines)
    site_loop = twisted_loop if twisted else _real_part_loop

    def march(
        constants: Any, fftw: tuple[int, int, int], geometry: tuple[float, ...], values: Any,
        table: Any, pull: Real, k: Real, psi: Complex, anchor: Real, sums: Real, rows: Real,
        state: Real, phi: Complex, pi: Complex, kicks: Real, which: Index, rotations: Real,
        count: int, stages: int, is_primed: bool, dt: float, least: float, most: float,
    ) -> int:  # fmt: skip
        """Take up to `count` steps, filling `rows`. Returns how many were plain: X was easy to
        follow, and H lay from `least` to `most`. After one that was not, the fields are those at
        its end, and `anchor` and the scalars those at its start.

        `pull` holds V'(phi) if `is_primed`. With no `stages` it only fills `sums`, about X = `dt`.
        """
        offset, scale_in, scale_out, spacing, ramp, width, edge = geometry
        size = 2 * k.size
        for step in range(count):
            if stages:
                for i in range(state.size):
                    anchor[i] = state[i]
            momenta = state[size:]
            for stage in range(0 if is_primed else -1, stages + 1):
                kick = kicks[stage]
                if stage == stages:
                    for i in range(size if stages else 0):
                        momenta[i] -= kick * pull[i]
                    break
                if stage < 0:
                    for i in range(size):
                        pull[i] = state[i]
                else:
                    rotation = rotations[which[stage]]
                    for i in range(size):
                        field, momentum = state[i], momenta[i] - kick * pull[i]
                        state[i] = pull[i] = rotation[0, i] * field + rotation[1, i] * momentum
                        momenta[i] = rotation[0, i] * momentum + rotation[2, i] * field
                if not twisted:
                    pull[0] *= _ROOT_HALF
                    beyond = pull[size:]
                    for i in range(beyond.size):
                        beyond[i] = 0.0
                execute_plan(fftw[0], fftw[1])
                sums[SPARE] = site_loop(
                    potential, slope, constants, values, table, offset, scale_in, scale_out,
                    stage == stages - 1,
                )  # fmt: skip
                execute_plan(fftw[0], fftw[2])
                if not twisted:
                    pull[0], pull[1] = _ROOT_HALF * pull[0], 0.0
            is_primed, follows = True, stages > 0 and state[_OVERLAP] != 0
            X = state[_X] + follows * state[_BETA] * dt if stages else dt
            shift = overlap = beta = change = tail = 0.0
            for _ in range(MOST_SERIES):
                tail = sum_moments(phi, pi, psi, k, ramp, X, edge, sums)
                sums[0] -= state[_CONSTRAINT]
                if not follows:
                    break
                shift, overlap, beta, change = root_of_series(sums, SERIES_REACH * width)
                X += shift
                if not overlap > 0 or abs(shift) < SERIES_EXACT * width:
                    break
            H = (sums[KINETIC] + sums[GRADIENT]) / 2 + spacing * sums[SPARE]
            row = rows[step]
            row[0], row[1], row[2], row[3] = X, beta, overlap, H
            row[4], row[5], row[6] = H - sums[KINETIC] - beta * sums[FLUX], -sums[FLUX], tail
            if not least <= H <= most:
                return step
            if follows:
                overlap_rate, miss = (
                    abs(change) / overlap,
                    X - state[_X] - dt * (state[_BETA] + beta) / 2,
                )
                if not (
                    (abs(shift) < SERIES_EXACT * width)
                    & (overlap_rate * dt < MOST_RATE)
                    & (state[_RATE] * dt < MOST_RATE)
                    & (abs(miss) < MOST_MISS * width)
                    & (overlap > LEAST_RATIO * state[_OVERLAP])
                    & (overlap < MOST_RATIO * state[_OVERLAP])
                ):
                    return step
                state[_X], state[_OVERLAP], state[_BETA], state[_RATE] = (
                    X,
                    overlap,
                    beta,
                    overlap_rate,
                )
        return count

    return closure_kernel(march, f"{key}_{twisted}")
