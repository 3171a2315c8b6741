"""Counts with a column for each turn: the sheets that count firms deliver, and volume UTDF files."""
