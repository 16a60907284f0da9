"""What VTK reads, and the files that list such files."""
