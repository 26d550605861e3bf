"""Rescaling phi and x rescales all that the theory gives, with default options."""

import numpy as np
import pytest

from fsempi import theory

from support import cli_json, flags

SHAPES = {
    "reflected": ("(u^2 - 1)^2 / 4", (-1, 1)),
    "shifted": ("(1 - cos(2pi u)) (1 + 0.2 sin(2pi u)) / 30", (0, 1)),
}
RANDOM = np.random.default_rng(7)
SCALES = {  # of phi and of x
    "reflected": [(1e3, 1e-3), (1e-3, 1e3), 10 ** RANDOM.uniform(-3, 3, 2)],
    "shifted": [(1e-3, 1e-3), (1e3, 1e3)],
}


def rescaled(shape, field, length):
    formula, vacua = SHAPES[shape]
    return {
        "model": "custom",
        "potential": f"(F/L)^2 ({formula.replace('u', '(phi/F)')})",
        "vacua": [field * end for end in vacua],
        "parameters": {"F": field, "L": length},
    }


def outputs(shape, F, L):
    """Each divided by its unit."""
    kink = theory.Kink(**rescaled(shape, F, L), length=9 * L, beta=-0.4)
    line, x, t = kink.with_length("inf"), L * np.linspace(-3, 3, 5), L * np.array([0.5, 3])
    energy, kick = F * F / L, theory.KickResponse(kink, 0.02)
    force = theory.ForceResponse(kink, "0.01 sin(t/L) / L", parameters={"L": L})
    ends = theory.BoundaryResponse(kink, 0.02, 40, 2 * L)
    found = {
        "masses": np.array([kink.M0, kink.p_beta, kink.E_beta, line.M0]) / energy,
        "jump": np.divide(kink.jump(1), [1, energy]),
        "shape": [kink.profile(x) / F, kink.slope(x) * L / F, kink.zero_mode(x) * L**0.5],
        "centre": [kink.rho0 / L, kink.overlap / energy**0.5],
        "nu": np.append(theory.frequencies(kink, 3), theory.frequencies(line, 3)) * L,
        "kick": [kick.beta(t), [kick.mean_velocity_shift, kick.coefficients().mean]],
        "shifts": kick.frequency_shifts[:6] * L,
        "force": force.beta(t),
        "ends": [ends.W / F**2, *ends.beta(t / 2)],
    }
    for name, response in {"kick": kick, "force": force, "ends": ends}.items():
        phi, varpi = response.fields(t / 2, x)
        found[f"{name} fields"] = [phi / F, varpi * L / F]
    for method in ("dense", "floquet"):
        modes = theory.normal_modes(kink, 3, method)
        found[method] = [modes.nu * L, (np.abs(modes.psi) ** 4).mean(1)]
    return found


@pytest.mark.parametrize("shape", SHAPES)
def test_every_output_rescales(shape):
    plain = outputs(shape, 1.0, 1.0)
    for scales in SCALES[shape]:
        for name, found in outputs(shape, *scales).items():
            message = f"{name} at {scales}"
            np.testing.assert_allclose(found, plain[name], 1e-7, 1e-8, err_msg=message)


def test_the_default_circle_and_times_rescale():
    assert theory.Kink(**rescaled("reflected", 1e3, 1e-3)).length == 0.08
    assert theory.Kink(**rescaled("reflected", 1e3, 1e-3), length=80).length == 80
    typed = ("--model", "custom", "--potential", "(phi^2 - 1)^2 / 4e6", "--vacua", -1, 1)
    found = cli_json("perturb", *typed, *flags(epsilon=0.02, beta=0.3, order=1))
    plain = theory.KickResponse(theory.Kink(beta=0.3), 0.02, 1).beta(np.arange(401) / 10)
    np.testing.assert_allclose(found["beta"], plain, 0, 1e-9)
