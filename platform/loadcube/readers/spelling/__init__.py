"""Cells to values: numbers, stamps, clocks, ids and the words in headers."""
