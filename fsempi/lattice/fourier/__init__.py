"""A whole circle as Fourier coefficients, under the global transform."""
