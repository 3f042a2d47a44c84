"""Steady flows by Newton's method."""
