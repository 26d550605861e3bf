"""Many runs: sweeps, convergence studies and the threshold search."""
