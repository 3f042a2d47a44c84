"""Watches a run, and turns it into its result."""
