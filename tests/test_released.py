"""What programs and files made with release 1.0.0 rely on. Never regenerate its fixtures."""

import inspect
import json
import pickle
import shutil
from functools import cache
from operator import attrgetter

import numpy as np
import pytest

import fsempi
from fsempi import theory
from fsempi.cli.main import make_parser
from fsempi.options.schema import OPTIONS

from reference import HIGH_IMPACT, PAPER_SITES
from support import ROOT, near, python, same_run

FIXTURES = ROOT / "tests" / "fixtures"
RELEASED = json.loads((FIXTURES / "v1-interface.json").read_text())
SCENARIO = json.loads((FIXTURES / "v1-scenario.json").read_text())
POSITIONAL = "POSITIONAL_OR_KEYWORD"


def check_accepts(function, released):
    """Every call that fitted the `released` parameters must still fit, and mean the same."""
    now = inspect.signature(function).parameters
    order = [name for name, kind, _ in released if kind == POSITIONAL]
    assert [name for name, p in now.items() if p.kind.name == POSITIONAL][: len(order)] == order
    for name, kind, default in released:
        if kind == "VAR_KEYWORD":
            assert any(p.kind is p.VAR_KEYWORD for p in now.values())
        else:
            assert default in (None, repr(now[name].default)), name
    added = [now[name] for name in now.keys() - {name for name, _, _ in released}]
    assert all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in added)


@cache
def specimens():
    run = fsempi.simulate(length=12, beta=-0.3, epsilon=0.1, kick_time=0.2, t_end=0.6, sites=48)
    kink = theory.Kink("phi4", 8, 0.2)
    response = theory.KickResponse(kink, 0.01)
    return {
        "run": run,
        "fields": run.fields,
        "snapshot": run.snapshot(),
        "positions": run.positions(),
        "trajectory": run.positions().collective,
        "track": run.kink_tracks()[0],
        "projection": run.project(3),
        "marker": run.snapshot().collective(),
        "kink": kink,
        "jump": kink.jump(0.1),
        "units": theory.Units("phi4", 1, 1),
        "band_limited": theory.BandLimited(np.ones(5), 1.0),
        "modes": theory.normal_modes(kink, 2),
        "lame": theory.Lame(1, 0.5),
        "approximate_modes": theory.ApproximateModes(kink, 2),
        "kick_response": response,
        "coefficients": response.coefficients(),
        "force_response": theory.ForceResponse(kink, "0.01"),
        "toy_model": theory.ToyModel(1.0),
    }


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_names_and_their_arguments(name):
    found = attrgetter(name)(fsempi)
    if RELEASED["calls"][name] is not None:
        check_accepts(found, RELEASED["calls"][name])


@pytest.mark.parametrize("kind", RELEASED["members"])
def test_members_and_their_arguments(kind):
    for name, parameters in RELEASED["members"][kind].items():
        found = getattr(specimens()[kind], name)
        if parameters is not None:
            check_accepts(found, parameters)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_and_their_flags(command):
    actions = make_parser()._subparsers._group_actions[0].choices[command]._actions
    now = {word: a for a in actions for word in a.option_strings or [a.dest]}
    released = RELEASED["flags"][command]
    assert {word: now[word].nargs for word in released} == released
    assert not [word for word in now.keys() - released.keys() if now[word].required]


def test_options_and_summary_keys():
    # Left out, the derivative is still fft, except where tiles give the same run sooner.
    released = RELEASED["options"] | {"derivative": "None"}
    assert {name: repr(OPTIONS[name].default) for name in released} == released
    assert specimens()["run"].config["derivative"] == "fft"
    assert specimens()["run"].summary.keys() >= set(RELEASED["summary"])


def test_a_finished_sweep_is_reused(tmp_path):
    folder = shutil.copytree(FIXTURES / "v1-sweep", tmp_path / "sweep")
    before = {path.name: path.read_bytes() for path in folder.glob("*.h5")}
    options = {"length": 10, "beta": 0.3, "t_end": 0.2, "sites": 32, "snapshot_every": 0.2}
    rows = fsempi.sweep(folder, {"epsilon": [0.1, 0.2]}, **options)
    assert {path.name: path.read_bytes() for path in folder.glob("*.h5")} == before
    assert {row["file"] for row in rows} == before.keys()
    assert rows[0].keys() >= set(RELEASED["sweep_row"])
    old, new = ((f / "sweep.csv").read_text().split() for f in (FIXTURES / "v1-sweep", folder))
    assert all(now.startswith(then) for then, now in zip(old, new, strict=True))


def test_a_pickled_run_loads():
    run = pickle.loads((FIXTURES / "v1-run.pickle").read_bytes())
    again = fsempi.simulate(**run.config)
    same_run(run, again, 1e-12)
    near(run.positions().midpoint.x, again.positions().midpoint.x, 1e-9)
    near(run.varpi[-1], again.varpi[-1], 1e-12)


def test_pickled_theory_loads_in_a_fresh_process():
    done = python(
        f"import pickle; things = pickle.load(open('{FIXTURES}/v1-theory.pickle', 'rb'))\n"
        "kink, modes, units, function, toy, jump = things\n"
        "assert abs(kink.jump(0.1).delta_beta - jump.delta_beta) < 1e-12\n"
        "assert modes.nu.size == 2 and units.to_physical('length', 1) == 0.5\n"
        "assert abs(function(0.0) - 2) < 1e-12 and toy.F0 == 1"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("case", SCENARIO)
def test_the_papers_scenario_keeps_its_numbers(case):
    model, integrator = case.split()
    method = {"integrator": integrator, "sites": PAPER_SITES[model], "dt": 0.04}
    run = fsempi.simulate(model=model, **method, **HIGH_IMPACT)
    near([run.X[-1], run.beta[-1], run.H[-1]], SCENARIO[case], 1e-10)


def test_pickles_find_monitor_rows_and_functions_where_they_were():
    places = ["dynamics.simulation Sample", "dynamics.entry simulate", "theory.hill frequencies"]
    done = python(
        f"import pickle\nfor module, name in map(str.split, {places}):\n"
        "    assert pickle.loads(f'cfsempi.{module}\\n{name}\\n.'.encode()).__name__ == name"
    )
    assert done.returncode == 0, done.stderr
