"""Whether two sets of days differ by more than chance."""
