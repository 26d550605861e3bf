"""The co-moving equation, mode by mode. A state is phi's modes, varpi's, then the scalars."""

import numpy as np

from fsempi.arrays import Complex, Real
from fsempi.lattice.base_kernels import dot, inline, kernel, scaled, turned

RS1, RS2, RS3, RS4, KINETIC, GRADIENT, POTENTIAL = range(7)
Terms = tuple[float, float, float]


@inline
def _mode_rates(
    phi: complex, varpi: complex, force: complex, psi: complex, k: float, terms: Terms
) -> tuple[complex, complex]:
    """phi_t   = varpi + beta (phi' - RS2 psi0)
    varpi_t = beta (varpi' - RS4 psi0) - beta^2 RS2 psi0' + phi'' - V'(phi) - RS3 psi0
    """
    beta, beta_rs2, beta_rs4_plus_rs3 = terms
    pi = varpi - scaled(beta_rs2, psi)
    return (
        pi + turned(beta * k, phi),
        turned(beta * k, pi) - scaled(k * k, phi) - force - scaled(beta_rs4_plus_rs3, psi),
    )


@inline
def _terms(P: float, sums: Real) -> Terms:
    beta = (P + sums[RS1]) / (sums[RS2] * sums[RS2])
    return beta, beta * sums[RS2], beta * sums[RS4] + sums[RS3]


@kernel
def riemann_sums(y: Real, force: Complex, psi: Complex, k: Real, ramp: float, sums: Real) -> None:
    """This rank's share of <varpi|phi'>, <psi0|phi'>, <psi0|phi'' - V'> and <psi0|varpi'>."""
    modes = y.view(np.complex128)
    phi, varpi = modes[: k.size], modes[k.size :]
    rs1 = rs2 = rs3 = rs4 = kinetic = gradient = 0.0
    for i in range(k.size):
        slope = turned(k[i], phi[i])
        rs1 += dot(varpi[i], slope)
        rs2 += dot(psi[i], slope)
        rs3 += dot(psi[i], turned(k[i], slope) - force[i])
        rs4 += dot(psi[i], turned(k[i], varpi[i]))
        kinetic += dot(varpi[i], varpi[i])
        gradient += dot(slope, slope)
    if ramp:
        rs1, rs2 = rs1 + ramp * varpi[0].real, rs2 + ramp * psi[0].real
    sums[RS1], sums[RS2], sums[RS3], sums[RS4] = rs1, rs2, rs3, rs4
    sums[KINETIC], sums[GRADIENT] = kinetic, gradient + ramp * ramp


@kernel
def rates(
    y: Real, force: Complex, psi: Complex, k: Real, ramp: float, sums: Real, push: float, out: Real
) -> None:
    n = k.size
    modes, result = y.view(np.complex128), out.view(np.complex128)
    varpi, varpi_rate = modes[n:], result[n:]
    terms = _terms(y[4 * n + 1], sums)
    for i in range(n):
        result[i], varpi_rate[i] = _mode_rates(modes[i], varpi[i], force[i], psi[i], k[i], terms)
    if ramp:
        out[0] += terms[0] * ramp
    out[4 * n :] = 0
    out[4 * n], out[4 * n + 1], out[4 * n + 2] = terms[0], push, push * terms[0]


@inline
def _advance(
    stage: int, h: float, rate: complex, y: Complex, start: Complex, total: Complex, i: int
) -> None:
    """One entry's part in a stage of the classical Runge-Kutta rule."""
    if stage == 0:
        total[i] = rate
    elif stage < 3:
        total[i] += scaled(2.0, rate)
    else:
        rate += total[i]
    y[i] = start[i] + scaled(h, rate)


@inline
def _sweep(
    stage: int, h: float, y: Complex, start: Complex, total: Complex,
    spectrum: Complex, psi: Complex, k: Real, ramp: float, terms: Terms,
) -> None:  # fmt: skip
    n = k.size
    varpi, varpi_start, varpi_total = y[n:], start[n:], total[n:]
    for i in range(n):
        phi_rate, varpi_rate = _mode_rates(y[i], varpi[i], spectrum[i], psi[i], k[i], terms)
        _advance(stage, h, phi_rate, y, start, total, i)
        _advance(stage, h, varpi_rate, varpi, varpi_start, varpi_total, i)
        spectrum[i] = y[i]
    if ramp:
        total[0] += (2 if stage else 1) * terms[0] * ramp
        y[0] += h * terms[0] * ramp
        spectrum[0] = y[0]


@kernel
def rk4_stage(
    stage: int, dt: float, push: float, needs_sums: bool, y: Real, start: Real, total: Complex,
    spectrum: Complex, psi: Complex, k: Real, ramp: float, sums: Real,
) -> None:  # fmt: skip
    """Move `y` on to the next stage, and swap V'(phi) in `spectrum` for the new phi.

    A lone rank has nothing to reduce, and saves a call by asking for the sums here.
    """
    if needs_sums:
        riemann_sums(y, spectrum, psi, k, ramp, sums)
    terms = _terms(y[4 * k.size + 1], sums)
    modes, begin = y.view(np.complex128), start.view(np.complex128)
    h = dt * (0.5, 0.5, 1.0, 1 / 6)[stage]
    if stage == 0:  # a literal stage takes the branches out of the loop
        _sweep(0, h, modes, begin, total, spectrum, psi, k, ramp, terms)
    elif stage < 3:
        _sweep(1, h, modes, begin, total, spectrum, psi, k, ramp, terms)
    else:
        _sweep(3, h, modes, begin, total, spectrum, psi, k, ramp, terms)
    _advance(stage, h, complex(terms[0], push), modes, begin, total, 2 * k.size)
    _advance(stage, h, complex(push * terms[0], 0.0), modes, begin, total, 2 * k.size + 1)
