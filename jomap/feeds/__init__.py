"""GPS points and controller events in memory, cleaned and on one clock."""
