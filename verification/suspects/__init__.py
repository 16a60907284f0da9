"""Which term a solver has wrong, and which faults a case could not show.

It may import every other folder of `verification` but `runs`.
"""
