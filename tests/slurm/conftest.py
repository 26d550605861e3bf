"""A private SLURM, whose daemons, key, state and ports belong to this test run alone."""

import getpass
import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from support import ROOT, TIMEOUT, environment, execute, wait_until

CONFIG = """\
ClusterName=private
SlurmctldHost=localhost({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge,cred_expire=5
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr={address} CPUs=2
PartitionName=private Nodes=localhost Default=YES State=UP
"""


def free_ports():
    with socket.socket() as first, socket.socket() as second:
        for listener in (first, second):
            listener.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture(scope="session")
def slurm():
    """Runs a SLURM command against the private cluster, and returns what it printed."""
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config, key = folder / "slurm.conf", folder / "key"
        address = socket.gethostbyname(socket.gethostname())  # where the daemons will listen
        assert address.startswith("127."), "map this host's name to 127.0.0.1 in /etc/hosts"
        site = {"address": address, "ports": free_ports(), "user": getpass.getuser()}
        config.write_text(CONFIG.format(folder=folder, **site))
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        env = {"SLURM_CONF": str(config), "FSEMPI_HOME": str(ROOT)}

        def start(*command):
            daemon = subprocess.Popen(command, env=environment(**env), cwd=folder)
            stack.callback(daemon.wait, TIMEOUT)
            stack.callback(daemon.terminate)

        def command(*words):
            done = execute(words, env=env)
            assert done.returncode == 0, done.stderr
            return done.stdout.strip()

        start(
            "munged", "--foreground", "--force", f"--socket={folder}/munge", f"--key-file={key}",
            f"--pid-file={folder}/munged.pid", f"--seed-file={folder}/seed",
        )  # fmt: skip
        wait_until((folder / "munge").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: execute(["sinfo", "-h", "-o", "%t"], env=env).stdout.strip() == "idle")
        yield command
        command("scancel", "--partition=private")
        wait_until(lambda: not command("squeue", "-h"))
