"""Objectives as functions for SciPy, samplers, JAX and PyTorch."""
