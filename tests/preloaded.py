"""Runs Python in a new process that has the libraries loaded, but nothing of fsempi's or MPI's.

Loading them is most of a short command's time. Each process is a fork of one server.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

_LIBRARIES = (
    "h5py matplotlib.pyplot pyfftw scipy.integrate scipy.interpolate scipy.optimize "
    "scipy.sparse.linalg"
)
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__])

if os.environ.pop("IS_THE_FORK_SERVER", None):
    for library in _LIBRARIES.split():
        import_module(library)
    import_module("numba").njit(lambda x: x)(0)  # it loads the rest of itself on first use
    gc.freeze()


def _become(arguments, env, outputs):
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    atexit._clear()
    try:
        if arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], {"__name__": "__main__"})
        elif arguments[0] == "-m":
            sys.argv = arguments[1:]
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        else:
            sys.argv = arguments
            sys.path.insert(0, os.path.dirname(arguments[0]))
            runpy.run_path(arguments[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()


def run(arguments, env, timeout):
    """As `subprocess.run` of Python with these arguments, with its output captured as text."""
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as errors:
        process = _CONTEXT.Process(target=_become, args=(arguments, env, (out.name, errors.name)))
        path = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        with patch.dict(os.environ, IS_THE_FORK_SERVER="1", PYTHONPATH=os.pathsep.join(path)):
            process.start()
        try:
            process.join(timeout)
            assert process.exitcode is not None, f"{arguments} timed out"
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), errors.read())
