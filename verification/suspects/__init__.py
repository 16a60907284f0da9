"""Which term a solver has wrong, and which faults a case could not show."""
