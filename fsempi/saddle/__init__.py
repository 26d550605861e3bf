"""The form factor's saddle: a complex solution with the kink's own singularity at the operator."""
