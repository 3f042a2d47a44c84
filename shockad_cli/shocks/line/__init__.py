"""Jumps on a line: found at each sample, followed in time, and read out."""
