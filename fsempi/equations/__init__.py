"""The equation of motion in each of its forms, the force, and the tracking of X."""
