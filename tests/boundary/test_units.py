"""Rescaling phi and x rescales the boundary value problem's answers, with default options."""

import numpy as np
import pytest

import fsempi

RANDOM = np.random.default_rng(11)
SCALES = [(1e3, 1e-3), (1e-3, 1e3), *(10 ** RANDOM.uniform(-3, 3, (1, 2))).tolist()]
WELLS = {"model": "custom", "potential": "(phi^2 - F^2)^2 / (2 F L)^2", "vacua": ("-F", "F")}


def outputs(F, L, options):
    """Each divided by its unit."""
    lengths = {name: options[name] * L for name in ("length", "half_time") if name in options}
    found = fsempi.solve_bvp(**WELLS, parameters={"F": F, "L": L}, beta=-0.3, **options | lengths)
    summary, energy = found.summary, F * F / L
    assert found.status == "complete" and not summary["warnings"] and found.error < 1e-6 * F * F
    assert summary["residual"] < 1e-6
    return [
        *np.array([found.W, found.W_imag]) / F**2,
        *(found.beta_before, found.beta_after, summary["dW_dPf"] / L),
        *np.array([summary["P_f"], found.H[-1]]) / energy,
        *found.fourier_transform(np.array([-2, 0.5]) / L) / (F * L),
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0.5, "length": np.inf},
        {"epsilon": 0.2, "length": 6, "angle": 0, "half_time": 0.2},
    ],
    ids=["complex time", "real time"],
)
def test_every_output_rescales(options):
    plain = outputs(1.0, 1.0, options)
    for scales in SCALES:
        np.testing.assert_allclose(outputs(*scales, options), plain, 0, 1e-6, err_msg=str(scales))


def test_only_the_defaults_scale(tmp_path):
    options = WELLS | {"parameters": {"F": 100, "L": 1e-3}}
    (row,) = fsempi.scan_bvp(tmp_path, "epsilon", [0.1], **options)
    config = fsempi.load(tmp_path / row["file"]).config
    assert (config["length"], config["precision"]) == (0.08, 1e-4)
    given = fsempi.solve_bvp(**options, epsilon=0.1, precision=1e-8, length=0.01)
    assert (given.config["length"], given.config["precision"]) == (0.01, 1e-8)
