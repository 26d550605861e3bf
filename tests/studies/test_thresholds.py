import pytest

import fsempi
from fsempi.simulation.entry import summarise
from fsempi.studies import trials

from reference import THRESHOLDS
from support import SMALL, cli_json, flags, near

QUICK = {"beta": -0.9, "t_end": 15, "precision": 0.004, "scan": 4}


@pytest.mark.parametrize(
    ("bracket", "expected"), [((5, 6), THRESHOLDS[0]), ((-3, -2.5), THRESHOLDS[1])]
)
def test_thresholds(here, bracket, expected):
    found = cli_json("threshold", *flags(**QUICK), "--bracket", *bracket, ranks=3)
    assert abs(found["epsilon"] - expected) < 0.005 + found["uncertainty"] < 0.01
    assert found["sites"] > found["coarse"]["sites"] and not found["warnings"]
    assert found["windows"] == [sorted([found["loses_X"], max(bracket, key=abs)])]
    assert found["epsilon"] == fsempi.threshold(bracket, **QUICK)["epsilon"]
    settings = {name: found[name] for name in ("sites", "dt", "t_end")}
    past = fsempi.simulate(beta=-0.9, epsilon=found["loses_X"], **settings)
    assert past.X_lost_at == pytest.approx(found["lost_at"])


def test_returning_radiation_opens_windows():
    with pytest.warns(fsempi.FsempiWarning) as caught:
        found = fsempi.threshold((2, 2.8), 0.002, length=20)
    lost = [any(a <= e <= b for a, b in found["windows"]) for e in (2.35, 2.4, 2.5, 2.6, 2.65)]
    assert lost == [False, True, False, False, True]
    assert found["epsilon"] < 2.4 and found["lost_at"] > 10
    assert found["resolution"] == pytest.approx(0.025)
    assert [str(warning.message) for warning in caught] == found["warnings"]
    for phrase in ("round the circle", "no one threshold", "returning radiation"):
        assert sum(phrase in text for text in found["warnings"]) == 1


def test_a_search_resumes(tmp_path, monkeypatch):
    def stop_after_the_scan(keeps, loses):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fsempi.threshold((5, 6), directory=tmp_path, progress=stop_after_the_scan, **QUICK)
    kept = sorted(tmp_path.glob("trial-*.json"))
    kept[0].write_text("")
    started = []
    monkeypatch.setattr(
        trials, "summarise", lambda *given, **named: started.append(1) or summarise(*given, **named)
    )
    found = fsempi.threshold((5, 6), directory=tmp_path, **QUICK)
    assert len(kept) == 5 and len(started) == found["runs"] - 4
    assert found == fsempi.threshold((5, 6), **QUICK)


def test_a_bracket_without_a_threshold():
    with pytest.raises(fsempi.InputError, match="kept at both"):
        fsempi.threshold((0.1, 0.2), **SMALL)


def test_a_threshold_on_the_line():
    near(fsempi.threshold((5, 6), length="inf", **QUICK)["epsilon"], THRESHOLDS[0], 0.007)


def test_a_trial_longer_than_the_wall_time_resumes(tmp_path, monkeypatch):
    search = {"bracket": (3, 7), "precision": 5, "scan": 1, "length": 20, "beta": -0.9, "t_end": 4}
    whole = fsempi.threshold(**search)
    assert fsempi.threshold(**search, directory=tmp_path, max_wall=1e-9)["status"] == "interrupted"
    (file,) = tmp_path.glob("trial-*.h5")
    fsempi.resume(file, monitors=lambda sample: sample.t >= 2)
    resumed = []

    def resume(path, **settings):
        resumed.append((path, fsempi.load(path).t[-1]))
        return fsempi.resume(path, **settings)

    monkeypatch.setattr(trials, "resume", resume)
    assert fsempi.threshold(**search, directory=tmp_path) == whole
    assert resumed == [(file, pytest.approx(2, abs=0.1))] and not list(tmp_path.glob("*.h5"))
