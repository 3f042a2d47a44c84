"""Runs a case: the time loop, the objectives and the adjoint."""
