import csv
import signal

import h5py
import numpy as np
from PIL import Image

import fsempi

from reference import BOUNDARY
from support import TIMEOUT, background, cli, cli_json, flags, near, python, wait_until


def test_solve_then_info_plot_and_export(here):
    (here / "a.toml").write_text('length = "inf"\nangle = 80\n')
    found = cli_json("bvp", "a.toml", "--epsilon", 1.5, ranks=2)
    near([found["W"], found["W_imag"]], [BOUNDARY[0][3], 0], found["error"])
    assert cli_json("info", "bvp.h5") == found and found["residual"] < 1e-8
    with h5py.File("bvp.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("fsempi-bvp", 1)
        s, phi = file["fields/s"][:], file["fields/phi"][:]
        assert phi.dtype == complex and phi.shape == (s.size, file["fields/sigma"].size)
        assert -s[0] == s[-1] == found["half_time"] and (np.diff(s) > 0).all()
    assert Image.open(cli_json("plot", "bvp.h5")["output"]).width > 1000
    path = cli_json("export", "bvp.h5", "--what", "fields", "--time", 0)["output"]
    near(np.genfromtxt(path, delimiter=",", names=True)["phi_imag"], phi[s == 0][0].imag, 0)
    assert "needs a run" in cli("resume", "bvp.h5").stderr
    assert not python(
        "import fsempi, sys; fsempi.load('bvp.h5'); sys.exit('mpi4py' in sys.modules)"
    ).returncode


def test_a_fold_gives_no_w_and_keeps_the_last_solution(here):
    done = cli("bvp", *flags(length=6, beta=-0.9, epsilon=4.1, angle=0, half_time=1))
    assert done.returncode == 3 and "fold" in done.stderr and "W" not in done.stdout.split()
    kept = fsempi.load("bvp.h5")
    assert (
        np.isnan(kept.W) and 0 < kept.summary["epsilon_reached"] < 4 and kept.summary["miss"] < 1e-2
    )


def test_a_scan_keeps_what_is_solved(here):
    words = ("bvp", "--length", 30, "--vary", "epsilon=0.5:1.5:3")
    with background(*words) as process:
        wait_until((here / "bvp" / "bvp.csv").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 75
    solved = {
        p: p.read_bytes() for p in here.glob("bvp/*.h5") if fsempi.load(p).status == "complete"
    }
    assert cli_json(*words, "--max-wall", 1e-6, code=75)["status"] == "interrupted"
    assert cli_json(*words)["status"] == "complete"
    assert solved and all(path.read_bytes() == then for path, then in solved.items())
    with open("bvp/bvp.csv") as file:
        near(float(list(csv.DictReader(file))[-1]["W"]), BOUNDARY[0][3], 1e-8)
    assert (here / "bvp" / "bvp.png").stat().st_size > 10_000
