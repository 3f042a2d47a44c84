"""Finite-volume schemes, written once as pointwise formulas and assembled into a stencil."""
