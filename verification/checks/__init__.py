"""Checks of a study's data, so that a bad case is not taken for a bad solver."""
