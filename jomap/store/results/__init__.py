"""Write and read the results."""
