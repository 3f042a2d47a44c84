"""Cells and faces, and averages over them."""
