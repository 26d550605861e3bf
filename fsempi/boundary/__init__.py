"""The boundary value problem: the solution that begins and ends as a pure kink."""
