"""Load, read and prune the source rows."""
