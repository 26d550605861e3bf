"""Stands behind .venv/bin/mpiexec: runs the real launcher, named by the first argument.

Open MPI's launcher answers SIGTERM and SIGINT by killing the ranks within two seconds, too soon
for a large checkpoint, and hides their exit code. So the first such signal goes on as SIGUSR1,
which it forwards; a second goes on unchanged. It also aborts if its output's reader goes away, so
a pipe is fed through this script.
"""

import contextlib
import ctypes
import os
import signal
import stat
import subprocess
import sys

STOPS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
PR_SET_PDEATHSIG = 1


def detach() -> None:
    os.setsid()  # a terminal's Ctrl-C must reach it through us alone
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> int:
    os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
    os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
    os.environ.setdefault("OMPI_MCA_orte_execute_quiet", "1")  # exits 2, 3 and 75 are no crash
    if os.geteuid() == 0:
        os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    if sys.stderr.isatty():
        os.environ["FSEMPI_TERMINAL"] = "1"  # the ranks see only a pipe
    piped = stat.S_ISFIFO(os.fstat(1).st_mode)
    output = subprocess.PIPE if piped else None
    errors = subprocess.STDOUT if piped and os.path.sameopenfile(1, 2) else None
    launcher = subprocess.Popen(sys.argv[1:], stdout=output, stderr=errors, preexec_fn=detach)
    stops = 0

    def forward(number: int, frame: object) -> None:
        nonlocal stops
        stops += number in STOPS
        launcher.send_signal(signal.SIGUSR1 if number in STOPS and stops == 1 else number)

    for number in (*STOPS, signal.SIGUSR1, signal.SIGUSR2):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, forward)
    while piped and (data := launcher.stdout.read1()):
        with contextlib.suppress(BrokenPipeError):
            while data:
                data = data[os.write(1, data) :]
    code = launcher.wait()
    return code if code >= 0 else 128 - code


sys.exit(main())
