"""The signal's timing, and how well it agrees with the tracks."""
