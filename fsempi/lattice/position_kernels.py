"""The constraint g(X) = <psi0|phi(. + X)> and its time derivative, as Taylor series in X."""

from fsempi.lattice.base_kernels import dot, phase, turned
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.jit import inline, kernel

TERMS = 8
# After the derivatives of g and of dg/dt come <pi|pi>, <phi'|phi'>, <pi|phi'> and a spare.
KINETIC, GRADIENT, FLUX, SPARE = range(2 * TERMS, 2 * TERMS + 4)


@kernel
def moments(
    phi: Complex, pi: Complex, psi: Complex, k: Real, ramp: float, X: float, out: Real
) -> None:
    """This rank's share. Named sums stay in registers; an array of them would not vectorise."""
    g0 = g1 = g2 = g3 = g4 = g5 = g6 = g7 = 0.0
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = 0.0
    kinetic = gradient = flux = 0.0
    for i in range(k.size):
        probe = psi[i].conjugate() * phase(k[i] * X)
        g, r = probe * phi[i], probe * pi[i]
        g_odd, r_odd = -k[i] * g.imag, -k[i] * r.imag
        k2 = -k[i] * k[i]
        k4, k6 = k2 * k2, k2 * k2 * k2
        g0, g2, g4, g6 = g0 + g.real, g2 + k2 * g.real, g4 + k4 * g.real, g6 + k6 * g.real
        g1, g3, g5, g7 = g1 + g_odd, g3 + k2 * g_odd, g5 + k4 * g_odd, g7 + k6 * g_odd
        r0, r2, r4, r6 = r0 + r.real, r2 + k2 * r.real, r4 + k4 * r.real, r6 + k6 * r.real
        r1, r3, r5, r7 = r1 + r_odd, r3 + k2 * r_odd, r5 + k4 * r_odd, r7 + k6 * r_odd
        slope = turned(k[i], phi[i])
        kinetic += dot(pi[i], pi[i])
        gradient += dot(slope, slope)
        flux += dot(pi[i], slope)
    if ramp:
        g0, g1 = g0 + ramp * psi[0].real * X, g1 + ramp * psi[0].real
        gradient, flux = gradient + ramp * ramp, flux + ramp * pi[0].real
    sums = (g0, g1, g2, g3, g4, g5, g6, g7, r0, r1, r2, r3, r4, r5, r6, r7, kinetic, gradient, flux)
    for i in range(SPARE):
        out[i] = sums[i]


@inline
def _taylor(derivatives: Real, first: int, stop: int, shift: float) -> float:
    total = 0.0
    for n in range(stop - 1, first - 1, -1):
        total = derivatives[n] + total * shift / (n - first + 1)
    return total


@kernel
def nearest_root(series: Real, reach: float) -> tuple[float, float, float, float]:
    """Newton on the series: the shift in X, then alpha, beta and d alpha / dt there.

    It stops short at `reach`, or where alpha is no longer positive.
    """
    shift, overlap = 0.0, series[1]
    for _ in range(8):
        if not overlap > 0:
            return shift, 0.0, 0.0, 0.0
        shift = min(max(shift - _taylor(series, 0, TERMS, shift) / overlap, -reach), reach)
        overlap = _taylor(series, 1, TERMS, shift)
    beta = -_taylor(series, TERMS, 2 * TERMS, shift) / overlap
    change = _taylor(series, TERMS + 1, 2 * TERMS, shift) + beta * _taylor(series, 2, TERMS, shift)
    return shift, overlap, beta, change
