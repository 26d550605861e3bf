"""A Run, how it is read, and what is derived from it. Needs no MPI."""
