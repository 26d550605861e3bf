"""Equations of motion, their PETSc TS integrators, monitors and the run loop."""
