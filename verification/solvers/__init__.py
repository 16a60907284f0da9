"""Other people's solvers: calling them, and making sense of what they give back."""
