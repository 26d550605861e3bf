"""Two pretend nodes on one machine: each has its own host name, and they talk over loopback TCP."""

import json
import sys

import pytest

import fsempi
from fsempi.runtime.parallel import MPI

from support import SMALL, execute, flags, near, same_run

# Open MPI calls this in place of ssh.
AGENT = """#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
node=$1; shift
mkdir -p "$0.$node"
TMPDIR=$0.$node exec unshare -u sh -c "hostname $node && $*"
"""


@pytest.fixture
def on_two_nodes(here):
    if MPI.get_vendor()[0] != "Open MPI":
        pytest.skip("only Open MPI's launcher is taught to use pretend nodes")
    if execute(["unshare", "-u", "hostname", "trial"]).returncode:
        pytest.skip("this machine forbids a UTS namespace")
    agent = here / "agent"
    agent.write_text(AGENT)
    agent.chmod(0o755)
    settings = {"plm_rsh_agent": agent, "oob_tcp_if_include": "lo", "btl_tcp_if_include": "lo"}
    launch = [word for pair in settings.items() for word in ("--mca", *pair)]
    launch += [
        "--host",
        "nodea:2,nodeb:1",
        "--bind-to",
        "none",
        "--mca",
        "mpi_yield_when_idle",
        1,
        "-n",
        3,
    ]

    def command(*words):
        done = execute(["mpiexec", *launch, sys.executable, "-m", "fsempi", *words, "--json"])
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return command


def test_the_line(on_two_nodes):
    assert on_two_nodes("doctor")["nodes"] == 2
    options = SMALL | {"length": "inf", "spacing": 0.02, "t_end": 6, "force": "0.1*exp(-t)"}
    assert on_two_nodes("run", *flags(**options))["ranks"] == 3
    same_run(fsempi.load("run.h5"), fsempi.simulate(**options), 1e-11)


def test_the_studies(on_two_nodes):
    rows = on_two_nodes("sweep", *flags(**SMALL), "--vary", "epsilon=0.2:0.8:7")["members"]
    near(rows[-1]["beta_final"], fsempi.simulate(**SMALL).beta[-1], 1e-11)
    assert [row["status"] for row in rows] == ["complete"] * 7
    ladder = on_two_nodes("converge", "--over", "spacing", *flags(**SMALL))
    assert ladder["observables"]["beta"]["verdict"] == "converged"
    search = {"length": 20, "beta": -0.9, "t_end": 4, "scan": 4, "precision": 0.05}
    found = on_two_nodes("threshold", "--bracket", 3, 7, *flags(**search))
    assert found["epsilon"] == fsempi.threshold((3, 7), **search)["epsilon"]
