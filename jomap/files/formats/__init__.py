"""Open a file of any supported format as raw tables."""
