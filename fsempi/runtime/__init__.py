"""The process: its launch, MPI and PETSc, signals, memory, caches and the compiler."""
