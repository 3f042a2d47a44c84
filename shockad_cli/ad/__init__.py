"""Algorithmic differentiation on a traced graph: one table of rules, forward and reverse mode."""
