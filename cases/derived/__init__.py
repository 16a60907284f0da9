"""What follows from a case once its dimension is known: its equations, and the data that a solver gets."""
