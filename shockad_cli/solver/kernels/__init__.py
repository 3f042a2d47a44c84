"""The compiled kernels of a problem, bound to its numbers and to the memory that they work in."""
