"""What a program wrote or returned, as functions, as values at points, or as its own norms."""
