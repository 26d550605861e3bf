import subprocess
import sys

from fsempi.runtime.parallel import launch_problem

from support import ROOT, TIMEOUT, cli, cli_json, environment, python

QUICK = ("run", "--length", 10, "--t-end", 0.2)


def test_copies_of_rank_zero_are_refused(here):
    done = cli(*QUICK, env={"SLURM_STEP_NUM_TASKS": "2"})
    assert done.returncode == 2 and "MPI sees only one" in done.stderr
    assert not list(here.iterdir())
    assert cli_json("doctor", code=2, env={"SLURM_STEP_NUM_TASKS": "2"})["status"] == "error"


def test_a_serial_run_inside_an_allocation_works(here):
    assert cli_json(*QUICK, env={"SLURM_NTASKS": "8", "SLURM_PROCID": "0"})["ranks"] == 1


def test_mismatched_libraries_are_named():
    assert "different MPI" in launch_problem(2, "PMI_SIZE", mpi_size=2, petsc_size=1)


def test_doctor():
    report = cli_json("doctor", ranks=2)
    assert (report["status"], report["mpi_ranks"], report["petsc_ranks"]) == ("ok", 2, 2)
    assert "OMP_NUM_THREADS=1" in report["threads"]


def test_a_crash_on_one_rank_ends_the_job():
    done = python(
        "import fsempi\n"
        "from fsempi.simulation.watch import Watch\n"
        "from mpi4py import MPI\n"
        "if MPI.COMM_WORLD.rank: Watch.check_spectrum = lambda self: {}['planted']\n"
        "fsempi.simulate(length=10, t_end=1)",
        ranks=2,
    )
    assert done.returncode and "rank 1 failed: KeyError('planted')" in done.stderr


def test_caches_survive_a_crowd_and_damage(here):
    def crowd(size):
        command = [sys.executable, "-m", "fsempi", *map(str, QUICK), "--overwrite", "--output"]
        env = environment(FSEMPI_CACHE=str(here / "cache"))
        jobs = [subprocess.Popen([*command, f"{i}.h5"], env=env) for i in range(size)]
        assert [job.wait(TIMEOUT) for job in jobs] == [0] * size

    crowd(3)
    cached = list(here.rglob("*.nb?"))
    assert cached and not list((ROOT / "fsempi").rglob("*.nb?"))
    for path in cached:
        path.write_bytes(path.read_bytes()[:100])
    crowd(1)


def test_an_unwritable_cache_falls_back(here):
    (here / "file").touch()
    blocked = dict.fromkeys(("FSEMPI_CACHE", "XDG_CACHE_HOME"), str(here / "file"))
    source = "from fsempi.runtime.caches import cache_folder; print(cache_folder())"
    assert python(source, env=blocked | {"TMPDIR": str(here)}).stdout.startswith(f"{here}/fsempi")
