"""Synchro's files, and its names for signals and approaches."""
