"""Leading a user to their bug by experiment: shrinking a case that fails, and exploring around one that passes."""
