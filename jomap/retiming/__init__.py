"""Propose timing plans from the results, and say what they would save. It reads and writes nothing itself."""
