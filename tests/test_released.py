"""What programs and files made with releases 1.0.0 and 1.1 rely on. Never regenerate fixtures."""

import inspect
import json
import pickle
import shutil
from functools import cache
from operator import attrgetter

import h5py
import numpy as np
import pytest

import fsempi
from fsempi import theory
from fsempi.cli.main import make_parser
from fsempi.options.boundary import BOUNDARY_OPTIONS
from fsempi.options.schema import OPTIONS

from reference import HIGH_IMPACT, PAPER_SITES
from support import ROOT, near, python, same_run

FIXTURES = ROOT / "tests" / "fixtures"
RELEASED = json.loads((FIXTURES / "v1-interface.json").read_text())
RELEASED_1_1 = json.loads((FIXTURES / "v1.1-interface.json").read_text())
SCENARIO = json.loads((FIXTURES / "v1-scenario.json").read_text())
POSITIONAL = "POSITIONAL_OR_KEYWORD"
BOUNDARY = {"length": 8, "beta": -0.1, "sites": 24, "precision": 1e-4}


def in_each_release(part):
    cases = [
        pytest.param(name, released, id=f"{version}-{name}")
        for version, interface in (("1.0", RELEASED), ("1.1", RELEASED_1_1))
        for name, released in interface[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


def unpickled(name):
    return pickle.loads((FIXTURES / f"v1.1-{name}.pickle").read_bytes())


def kept_files(folder):
    """All but the table, which is written afresh, and the locks."""
    files = (path for path in folder.rglob("[!.]*.*") if path.suffix != ".csv")
    return {path: path.read_bytes() for path in files}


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
    line = fsempi.simulate(
        length="inf", spacing=0.25, dt=0.05, epsilon=0.3, t_end=6, snapshot_every=3
    )
    return {
        "line_run": line,
        "live_snapshot": line.snapshot(),
        "radiation": line.radiation(),
        "late_motion": line.late_motion(),
        "energy_map": line.fields.energy_map(),
        "solution": fsempi.solve_bvp(epsilon=0.2, **BOUNDARY),
        "boundary_response": theory.BoundaryResponse(kink, 0.01),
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


@in_each_release("calls")
def test_names_and_their_arguments(name, released):
    found = attrgetter(name)(fsempi)
    if released is not None:
        check_accepts(found, released)


@in_each_release("members")
def test_members_and_their_arguments(name, released):
    for member, parameters in released.items():
        found = getattr(specimens()[name], member)
        if parameters is not None:
            check_accepts(found, parameters)


@in_each_release("flags")
def test_commands_and_their_flags(name, released):
    actions = make_parser()._subparsers._group_actions[0].choices[name]._actions
    now = {word: a for a in actions for word in a.option_strings or [a.dest]}
    assert {word: now[word].nargs for word in released} == released
    assert not [word for word in now.keys() - released.keys() if now[word].required]


def test_options_and_summary_keys():
    # Left out, the derivative is still fft, except where tiles give the same run sooner.
    released = RELEASED["options"] | {"derivative": "None"}
    assert {name: repr(OPTIONS[name].default) for name in released} == released
    assert specimens()["run"].config["derivative"] == "fft"
    assert specimens()["run"].summary.keys() >= set(RELEASED["summary"])


def test_options_and_summary_keys_of_1_1():
    released = RELEASED_1_1["options"]
    assert {name: repr(OPTIONS[name].default) for name in released} == released
    assert set(BOUNDARY_OPTIONS) >= set(RELEASED_1_1["boundary_options"])
    assert specimens()["run"].summary.keys() >= set(RELEASED_1_1["summary"])
    assert specimens()["solution"].summary.keys() >= set(RELEASED_1_1["boundary_summary"])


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


@pytest.mark.parametrize("name", ["line", "circle", "typed"])
def test_a_run_pickled_by_1_1_loads(name):
    run = unpickled(f"run-{name}")
    again = fsempi.simulate(**run.config)
    same_run(run, again, 1e-10)
    near(run.positions().midpoint.x, again.positions().midpoint.x, 1e-9)
    near(run.varpi[-1], again.varpi[-1], 1e-10)


def test_a_pickled_boundary_solution_loads():
    solution, again = unpickled("boundary"), specimens()["solution"]
    near(solution.W, again.W, 1e-10)
    near(solution.fourier_transform([0.5, 1]), again.fourier_transform([0.5, 1]), 1e-6)
    assert solution.kink.beta == -0.1 and "W =" in repr(solution)


def test_pickled_observables_load():
    found, line, typed = map(unpickled, ("results", "run-line", "run-typed"))
    for name in found.keys() & RELEASED_1_1["members"].keys():
        assert all(hasattr(found[name], member) for member in RELEASED_1_1["members"][name])
    near(found["positions"].midpoint.x, line.positions().midpoint.x, 1e-9)
    near(found["tracks"][0].x, line.kink_tracks()[0].x, 1e-9)
    near(found["projection"].energy, typed.project(3).energy, 1e-9)
    near(found["snapshot"].lab([0, 1]), typed.snapshot().lab([0, 1]), 1e-12)
    near(found["live_snapshot"].crossings(), found["crossings"], 1e-9)
    near(found["live_snapshot"].collective(), found["marker"], 1e-9)
    # A tuple is pickled by position, so its fields must keep their order.
    for name in ("radiation", "energy_map"):
        for then, now in zip(found[name], specimens()[name], strict=False):
            near(then, now, 1e-6)
    assert found["late_motion"]._fields[:5] == (
        "since", "velocity", "drift", "wobble", "width_wobble",
    )  # fmt: skip


def test_theory_pickled_by_1_1_loads_in_a_fresh_process():
    done = python(f"import pickle; pickle.load(open('{FIXTURES}/v1.1-theory.pickle', 'rb'))")
    assert done.returncode == 0, done.stderr
    found, now = unpickled("theory"), specimens()
    for name in found.keys() & RELEASED_1_1["members"].keys():
        assert all(hasattr(found[name], member) for member in RELEASED_1_1["members"][name])
    for name in ("kick_response", "force_response", "boundary_response"):
        near(found[name].beta([0.5, 1]), now[name].beta([0.5, 1]), 1e-9)
    for name in ("kink", "line_kink", "typed_kink"):
        near(found[name].boosted(found[name].beta).profile(0.3), found[name].profile(0.3), 1e-12)
    near(found["lame"].eigenvalues(2), now["lame"].eigenvalues(2), 1e-12)


@pytest.mark.parametrize("keep", ["fields", "series", "summary"])
def test_a_sweep_of_1_1_is_reused(tmp_path, keep):
    folder = shutil.copytree(FIXTURES / f"v1.1-sweep-{keep}", tmp_path / "sweep")
    before, old = kept_files(folder), (folder / "sweep.csv").read_text().splitlines()
    options = {"length": 10, "beta": 0.3, "t_end": 0.2, "sites": 32}
    rows = fsempi.sweep(folder, {"epsilon": [0.1, 0.2]}, keep=keep, **options)
    assert before and kept_files(folder) == before
    assert rows[0].keys() >= set(RELEASED_1_1["sweep_row"])
    new = (folder / "sweep.csv").read_text().splitlines()
    assert all(now.startswith(then) for then, now in zip(old, new, strict=True))


def test_a_threshold_search_is_reused(tmp_path):
    folder = shutil.copytree(FIXTURES / "v1.1-threshold", tmp_path / "search")
    before, released = kept_files(folder), RELEASED_1_1["threshold"]
    options = {"length": 20, "beta": -0.9, "t_end": 6, "sites": 400, "dt": 0.01}
    found = json.loads(
        json.dumps(fsempi.threshold((2, 12), 0.5, scan=2, directory=folder, **options))
    )
    assert before and kept_files(folder) == before
    assert {name: found[name] for name in released} == released


def test_a_boundary_scan_is_reused(tmp_path):
    folder = shutil.copytree(FIXTURES / "v1.1-scan", tmp_path / "scan")
    before = kept_files(folder)
    rows = fsempi.scan_bvp(folder, "epsilon", [0.1, 0.2], **BOUNDARY)
    assert len(before) == 2 and kept_files(folder) == before
    assert [row["W"] for row in rows] == [fsempi.load(folder / row["file"]).W for row in rows]


@pytest.mark.parametrize("name", ["forced-line-interrupted", "chosen-tiles"])
def test_tiled_files_of_1_1_resume(tmp_path, monkeypatch, name):
    path = shutil.copy(FIXTURES / f"v1.1-{name}.h5", tmp_path)
    options, resumed = fsempi.load(path).config | {"t_end": 60}, fsempi.resume(path, t_end=60)
    # One small lattice differs from tiles in the waves at the cut-off.
    same_run(resumed, fsempi.simulate(**options), 1e-9)
    monkeypatch.setattr("fsempi.equations.lab.line.LONGEST_STRETCH", 0)
    same_run(resumed, fsempi.simulate(**options), 1e-10)
    with h5py.File(path) as file:
        assert "phi" not in file["fields"]
