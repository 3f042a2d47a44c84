"""Figures of result files. They need no display."""
