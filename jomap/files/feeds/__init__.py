"""Read GPS points and controller logs."""
