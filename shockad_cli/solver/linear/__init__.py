"""Linear problems on the Jacobian of a steady flow: its tangents, its adjoints and its stability."""
