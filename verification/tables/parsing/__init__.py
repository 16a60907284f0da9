"""From the text of a file to its tables and their columns."""
