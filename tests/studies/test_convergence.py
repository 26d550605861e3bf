import json
import math

import pytest

import fsempi
from fsempi.studies.extrapolation import fit_ladder

from reference import HIGH_IMPACT, SCENARIOS, THRESHOLDS
from support import SMALL, cli_json, flags, near


def test_the_large_length_limit(here):
    ladder = [20 * 2**i for i in range(7)]
    found = cli_json("converge", *flags(**HIGH_IMPACT), "--over", "length", "--values", *ladder)
    beta = found["observables"]["beta"]
    assert abs(beta["limit"] - SCENARIOS[2][4]) <= beta["error"] < 1e-7
    assert len({rung["spacing"] for rung in found["rungs"]}) == 1
    assert json.loads((here / "converge" / "converge.json").read_text()) == found
    assert (here / "converge" / "converge.png").stat().st_size > 10_000


def test_the_order_of_rk4(tmp_path):
    study = fsempi.converge(tmp_path, "dt", integrator="rk4", dt=0.02, **HIGH_IMPACT)
    near(study["observables"]["phi"]["order"], 4, 0.2)
    beta = study["observables"]["beta"]
    assert abs(beta["limit"] - SCENARIOS[2][4]) <= beta["error"] < 1e-6


def test_the_spacing_ladder(tmp_path):
    beta = fsempi.converge(tmp_path, "spacing", sites=200, **HIGH_IMPACT)["observables"]["beta"]
    assert beta["rate"] > 0.3 and abs(beta["limit"] - SCENARIOS[2][4]) <= beta["error"] < 1e-3


def test_a_ladder_that_is_too_short_says_so(tmp_path):
    study = fsempi.converge(tmp_path, "length", [10, 14, 20], **HIGH_IMPACT)
    assert study["observables"]["beta"]["verdict"] == "not converged"


def test_fits_of_known_sequences():
    steps = [0.1, 0.07, 0.03, 0.02]
    power = fit_ladder([-math.log(h) for h in steps], [2 + h**4 for h in steps], 4, 1e-15)
    near([power.rate, power.limit], [4, 2], 1e-8)
    decay = fit_ladder([5, 10, 15, 20], [math.exp(-x) for x in (5, 10, 15, 20)], None, 1e-15)
    assert decay.rate == pytest.approx(1) and decay.limit < decay.error
    assert fit_ladder([1, 2, 3], [1.1, 1, 1 + 2e-16], None, 1e-15).verdict == "round-off"


@pytest.mark.parametrize(
    ("bracket", "expected"), [((5, 6), THRESHOLDS[0]), ((-3, -2.5), THRESHOLDS[1])]
)
def test_thresholds(bracket, expected):
    options = flags(beta=-0.9, t_end=15, precision=0.004)
    found = cli_json("threshold", *options, "--bracket", *bracket, ranks=2)
    assert abs(found["epsilon"] - expected) < 0.005 + found["uncertainty"] < 0.01
    assert found["sites"] > found["coarse"]["sites"]


def test_a_bracket_without_a_threshold():
    with pytest.raises(fsempi.InputError, match="kept at both"):
        fsempi.threshold((0.1, 0.2), **SMALL)
