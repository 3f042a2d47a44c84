"""Jumps in a plane: curves, read along the grid lines that cross them. Places and widths are in cells."""
