"""The fields at t = 0, when they are more than one kink."""
