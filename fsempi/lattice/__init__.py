"""The distributed lattice: layout, transform, SLAC operators and lattice potentials."""
