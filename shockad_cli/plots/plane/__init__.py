"""Figures of results in two dimensions."""
