import tomllib

import pytest

import fsempi

from support import SMALL, cli, cli_json, flags, near, same_run

WELLS = {"model": "custom", "potential": "\u03bb/4 (phi^2 - v^2)^2", "vacua": ("-v", "v")}


def test_parameters_are_stored_and_resumed(here):
    options = (
        SMALL | WELLS | {"force": "A exp(-t)", "parameters": {"lambda": 1, "v": "2/2", "A": 0.1}}
    )
    fsempi.simulate(**options | {"t_end": 1}, snapshot_every=0.2, output="a.h5")
    run = fsempi.resume("a.h5", t_end=2)
    same_run(run, fsempi.simulate(**SMALL, force="0.1*exp(-t)", sites=run.config["sites"]), 1e-9)
    assert tomllib.loads(run.attributes["config"])["parameters"] == {"A": 0.1, "lambda": 1, "v": 1}
    assert run.summary["read_as"] == {
        "potential": "(lambda/4)*(phi^2 - v^2)^2",
        "force": "A*exp(-t)",
    }


def test_a_sweep_over_a_parameter(here):
    (here / "a.toml").write_text('model = "custom"\n[parameters]\n"\u03bb" = 7\n', "utf-8")
    words = ("--potential", WELLS["potential"], "--vacua", "-v", "v", "--parameter", "lambda=2")
    rows = cli_json("sweep", "a.toml", *words, "--t-end", 0.5, "--vary", "v=1:2:3")["members"]
    near([row["M0"] for row in rows], [4 / 3 * row["v"] ** 3 for row in rows], 1e-10)
    assert [row["v"] for row in rows] == [1, 1.5, 2]
    done = cli("kink", *words, "--model", "custom", "--parameter", "v=1", "--parameter", "w=1")
    assert "read as (lambda/4)" in done.stdout and "no formula uses the parameter w" in done.stderr


def test_a_threshold_over_a_parameter(here):
    """A pulse this short is nearly a kick."""
    search = {"length": 20, "beta": -0.9, "t_end": 4, "scan": 4, "precision": 0.02}
    found = cli_json(
        "threshold",
        "--bracket",
        3,
        7,
        "--over",
        "A",
        *flags(**search, force="1e4 A step(1e-4 - t)"),
    )
    near(found["value"], fsempi.threshold((3, 7), **search)["epsilon"], 0.02)


def test_a_scan_over_a_parameter(here):
    """W scales with v^2 when lambda v^2 is fixed."""
    options = WELLS | {"potential": "(phi^2 - v^2)^2 / (4v^2)", "epsilon": 0.3, "length": 12}
    rows = fsempi.scan_bvp("scan", "v", [1, 2], **options)
    near(rows[1]["W"], 4 * rows[0]["W"], 1e-8)
    assert fsempi.plots.boundary_scan(rows).get_xlabel() == "v"


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"a": [1]}, {"force": "A", "parameters": {"A": 1}}, "only parameters are A"),
        ({"beta": [0]}, {"force": "beta", "parameters": {"beta": 1}}, "both an option and"),
        ({"beta": [0]}, {"force": "A"}, "--parameter A="),
        ({"beta": [0]}, {"parameters": {"t_end": 1}}, "move it above"),
        ({"beta": [0]}, {"parameters": {"pi": 3}}, "already has a meaning"),
        ({"beta": [0]}, {"parameters": ["A=1", "A=2"]}, "twice"),
    ],
)
def test_refusals(here, vary, options, message):
    with pytest.raises(fsempi.InputError, match=message):
        fsempi.sweep("s", vary, **options)


@pytest.mark.parametrize("name", ["epsilon", "beta", "angle"])
def test_no_study_chooses_between_an_option_and_a_parameter(here, name):
    options = WELLS | {"potential": f"{name} (phi^2 - v^2)^2", "parameters": {name: 1, "v": 1}}
    with pytest.raises(fsempi.InputError, match="both an option and"):
        fsempi.scan_bvp("scan", name, [1, 2], **options, epsilon=0.1)
    if name != "angle":
        with pytest.raises(fsempi.InputError, match="both an option and"):
            fsempi.threshold((1, 2), over=name, **options, epsilon=0.1)


def test_an_overridden_value_is_named(here):
    with pytest.warns(fsempi.FsempiWarning, match="given epsilon = 0.7 is not used"):
        fsempi.scan_bvp("scan", "epsilon", [0.1], epsilon=0.7, length=8)
    search = {"length": 20, "beta": -0.9, "t_end": 4, "scan": 1}
    found = fsempi.threshold((3, 7), 5, kicks=[(0, 0.7)], **search)
    assert "epsilon is varied, so the given epsilon = 0.7 is not used" in found["warnings"]


def test_a_threshold_over_a_tiny_parameter_is_bisected():
    search = {"length": 20, "beta": -0.9, "t_end": 4, "scan": 1, "force": "1e16 A step(1e-4 - t)"}
    found = fsempi.threshold((3e-12, 7e-12), over="A", **search)
    assert 0 < found["loses_X"] - found["keeps_X"] <= 1e-15


def test_a_sweep_names_a_given_value_that_it_overrides(tmp_path):
    with pytest.warns(fsempi.FsempiWarning, match="given epsilon = 2"):
        fsempi.sweep(tmp_path, {"epsilon": [0.1]}, keep="summary", epsilon=2, length=10, t_end=0.1)
