"""The initial–boundary-value problem on a grid, and what its data shows before any step."""
