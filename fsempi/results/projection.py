"""A stored run, resolved into the normal modes of a moving kink."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fsempi.runtime.arrays import Complex, Real
from fsempi.theory.spectra.linearised import Linearised
from fsempi.theory.spectra.modes import normal_modes

if TYPE_CHECKING:
    from fsempi.results.run import Run


class ModeHistory(NamedTuple):
    """Arrays [t, mode] about the kink moving at `beta`; the energy is nu |amplitude|^2."""

    t: Real
    beta: float
    nu: Real
    amplitude: Complex
    energy: Real


def project(run: "Run", count: int, beta: float | None) -> ModeHistory:
    kink = run.kink.with_momentum(run.P_f) if beta is None else run.kink.boosted(beta)
    modes = normal_modes(kink, count)
    system = Linearised(kink, modes.sigma.size)
    eta = np.stack((modes.eta_varpi, modes.eta_phi), 1)
    steady = np.array([-kink.beta * system.perpendicular(system.slope), system.profile])
    amplitude = np.empty((run.fields.t.size, modes.nu.size), complex)
    for row, snapshot in zip(amplitude, run.snapshots(), strict=True):
        fields = [snapshot.comoving(modes.sigma, name) for name in ("varpi", "phi")]
        row[:] = system.amplitudes(eta, fields - steady)
    return ModeHistory(
        run.fields.t, kink.beta, modes.nu, amplitude, modes.nu * np.abs(amplitude) ** 2
    )
