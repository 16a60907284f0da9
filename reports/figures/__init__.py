"""The figures of a record, each drawn once and written as SVG and as PDF."""
