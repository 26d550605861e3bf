"""The batch templates under real SLURM. scripts/test-slurm runs these; plain pytest does not."""

import csv
import json
import time

import fsempi

from reference import SCENARIOS
from support import ROOT, flags, near, reached, same_run, wait_until

EXAMPLE = ROOT / "examples" / "high-impact.toml"
LONG = {"length": 40, "beta": 0.3, "epsilon": 0.2, "sample_every": 100, "snapshot_every": 1000}


def submit(slurm, template, *words, ranks=2, options=()):
    size = ("--nodes=1", f"--ntasks-per-node={ranks}", *options)
    return slurm("sbatch", "--parsable", *size, ROOT / "slurm" / f"{template}.sbatch", *words)


def outcome(slurm, job):
    wait_until(lambda: time.sleep(0.3) or not slurm("squeue", "-h", "-j", job))
    return slurm("scontrol", "show", "job", job)


def test_a_signalled_run_is_requeued_and_finishes(slurm, here):
    job = submit(slurm, "run", "a.h5", *flags(**LONG, t_end=8000))
    wait_until(lambda: reached("a.h5") >= 0)
    slurm("scancel", "--batch", "--signal=USR1", job)
    report = outcome(slurm, job)
    assert "JobState=COMPLETED" in report and "Restarts=1" in report
    assert "stopped by a signal" in (here / f"slurm-{job}.out").read_text()
    run = fsempi.load("a.h5")
    assert run.summary["ranks"] == 2
    same_run(run, fsempi.simulate(**LONG, t_end=8000), 1e-8)


def test_a_cancelled_run_stays_cancelled(slurm, here):
    job = submit(slurm, "run", "a.h5", *flags(**LONG, t_end=1e7))
    wait_until(lambda: reached("a.h5") >= 0)
    slurm("scancel", job)
    assert "Restarts=0" in outcome(slurm, job)
    assert fsempi.load("a.h5").status == "interrupted"


def test_an_array_sweep(slurm, here):
    words = (EXAMPLE, "--vary", "epsilon=1,2.065,3.5", "--vary", "model=phi4,sine-gordon")
    job = submit(slurm, "sweep", *words, ranks=1, options=["--array=1-3"])
    assert outcome(slurm, job).count("JobState=COMPLETED") == 3
    with open("sweep/sweep.csv") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["model"])
    near([float(row["beta_final"]) for row in rows], [case[4] for case in SCENARIOS], 1e-5)


def test_a_convergence_study(slurm, here):
    job = submit(slurm, "converge", EXAMPLE, *flags(length=20, rungs=6, t_end=40))
    assert "JobState=COMPLETED" in outcome(slurm, job)
    beta = json.loads((here / "converge" / "converge.json").read_text())["observables"]["beta"]
    assert abs(beta["limit"] - SCENARIOS[2][4]) <= beta["error"] < 1e-7
