"""Objectives: each a value, and a linear functional of the scheme's tangent that gives its gradient."""
