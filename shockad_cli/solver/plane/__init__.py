"""Runs a case in two dimensions."""
