"""Stored solutions that have no mesh: tables, and the arrays of NumPy, MATLAB, Octave and HDF5."""
