"""Explicit time steps: forward, back for an adjoint, and with local lengths to a steady state."""
