"""`python -m fsempi.runtime.watched program.py`: runs a program whose ranks have already met, so
that one which exits before its first call, with any status, is missed by the others."""

import mpi4py.run

from fsempi.runtime.job import job

if __name__ == "__main__":
    with job(None):
        pass
    mpi4py.run.main()
