"""Affine processes, their laws and Fourier inversion: mathematics with no finance in it."""
