"""A problem's formulas as source code, in each language of `derive`."""
