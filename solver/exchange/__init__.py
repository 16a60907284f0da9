"""What a program is fed: a file for each format, which writes its mesh and, if it takes no formulas, its data."""
