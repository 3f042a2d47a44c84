"""Runs a case: its algorithms, and the result that they give."""
