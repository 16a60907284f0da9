"""Measuring the error of a solution: norms, discrete norms of point values, and pictures of it."""
