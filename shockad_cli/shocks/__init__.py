"""The shock calculus: finding jumps, following them, and reading out their derivatives."""
