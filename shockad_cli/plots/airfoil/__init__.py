"""The figures of an airfoil."""
