"""Kernels that run the networks."""
