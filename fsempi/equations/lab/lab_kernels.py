"""The two exact flows of the lab-frame equation, mode by mode."""

from fsempi.codegen.base_kernels import scaled, sin_cos
from fsempi.runtime.arrays import Complex, Real
from fsempi.runtime.jit import kernel


@kernel
def kick_and_rotate(
    kick: float, drift: float, phi: Complex, pi: Complex, spectrum: Complex, k: Real
) -> None:
    """pi_t = -V'(phi) for a time `kick`, then the wave equation for a time `drift`.

    `spectrum` brings V'(phi) and takes away the new phi. Tables of sines would cost more to
    fetch from memory than these cost to compute.
    """
    for i in range(k.size):
        sine, cosine = sin_cos(k[i] * drift)
        reach = sine / k[i] if k[i] != 0 else drift
        kicked = pi[i] - scaled(kick, spectrum[i])
        moved = scaled(cosine, phi[i]) + scaled(reach, kicked)
        pi[i] = scaled(cosine, kicked) - scaled(k[i] * sine, phi[i])
        phi[i] = spectrum[i] = moved
